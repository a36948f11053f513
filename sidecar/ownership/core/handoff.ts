/**
 * Hand-off in `affinity` mode: the table says who should own a partition, and this says from when.
 *
 * A member takes a partition once everyone who may hold it has granted it, is gone, or is late. A
 * member grants what it neither holds nor wants, and from then on asks the claimer before taking it
 * back. With its grant it names everyone else who may hold it. Nobody waits on behalf of another,
 * so waits form no cycles.
 *
 * Each method is one step: an event and the time in, effects out. Time is in milliseconds on a
 * monotonic clock. After each step, call `wake` at `wakeAtMs`.
 */
import type { Member, Peer } from '../../membership/core/member.ts';
import { isLiveOn } from '../../placement/eligibility.ts';
import type { Ring } from '../../placement/ring.ts';
import { Acquisitions } from './acquisitions.ts';
import { Claims } from './claims.ts';
import { Context, type HandoffOptions } from './context.ts';
import type { PartitionSet } from './partition-set.ts';
import type { Effect, Lead, Message, Notice } from './protocol.ts';
import { Releases, type AckResult } from './releases.ts';
import { Sightings, leadsOf } from './sightings.ts';
import { Work, type WorkKind } from './work.ts';

/** In a larger ring a newcomer asks only the owners in the table without it, and whom they name. */
const MAX_STRANGERS_ASKED = 64;
const NO_EFFECTS: readonly Effect[] = [];

export type PartitionState = 'acquiring' | 'owned' | 'releasing' | 'elsewhere';

export class Handoff {
  /** The subscribers whose acknowledgement a hand-off that began now would wait for. */
  savers: () => readonly string[] = () => [];
  readonly #context: Context;
  readonly #work: Work;
  readonly #sightings: Sightings;
  readonly #acquisitions: Acquisitions;
  readonly #releases: Releases;
  readonly #claims: Claims;
  readonly #everything: PartitionSet;
  #ring: Ring | undefined;
  /** The ring's live members, and when each was first seen. What one held before then is unknown. */
  #peers = new Map<string, { peer: Peer; sinceMs: number }>();
  /** By the table. What is wanted and not owned is being acquired. */
  #wanted: PartitionSet;
  #owned: PartitionSet;

  constructor(options: HandoffOptions) {
    const context = new Context(options);
    this.#context = context;
    this.#everything = context.setOf(Array.from({ length: options.partitions }).keys());
    this.#wanted = this.#owned = context.setOf();
    this.#work = new Work(options.partitions);
    this.#sightings = new Sightings(context);
    this.#acquisitions = new Acquisitions(context, (partitions) => this.#own(partitions));
    this.#releases = new Releases(context, this.#work);
    this.#claims = new Claims(context, {
      wanted: () => this.#wanted,
      releasing: () => this.#releases.partitions,
      grant: (claimer) => this.#grant(claimer),
    });
  }

  get wakeAtMs(): number {
    return Math.min(this.#acquisitions.wakeAtMs, this.#releases.wakeAtMs);
  }

  /** The partitions in each state. */
  get holdings(): Record<Exclude<PartitionState, 'elsewhere'>, PartitionSet> {
    return {
      acquiring: this.#wanted.minus(this.#owned),
      owned: this.#owned,
      releasing: this.#releases.partitions,
    };
  }

  /** The `releasing` notices of the hand-offs in progress. */
  get pending(): Notice[] {
    return this.#releases.pending;
  }

  stateOf(partition: number): PartitionState {
    if (this.#owned.has(partition)) return 'owned';
    if (this.#wanted.has(partition)) return 'acquiring';
    return this.#releases.partitions.has(partition) ? 'releasing' : 'elsewhere';
  }

  /** Membership has changed. `members` are all that are known, serving or not. */
  follow(ring: Ring, members: readonly Member[], nowMs: number): Effect[] {
    return this.#step(nowMs, () => {
      const previous = this.#ring;
      this.#ring = ring;
      this.#meet(members.filter((member) => isLiveOn(ring.name, member)));
      const wanted = this.#compare(previous, ring);
      const [gained, lost] = [wanted.minus(this.#wanted), this.#wanted.minus(wanted)];
      const isNewcomer = this.#wanted.isEmpty;
      this.#wanted = wanted;
      this.#giveUp(lost);
      this.#take(gained, isNewcomer);
      this.#acquisitions.review();
    });
  }

  receive(from: Peer, message: Message, nowMs: number): Effect[] {
    return this.#step(nowMs, () => {
      if (message.type === 'claim') return this.#claims.onClaim(from, message);
      // Kept even if the claim has been given up, since whoever claims from this member must hear of them.
      for (const lead of message.leads) this.#sightings.note(lead);
      this.#acquisitions.onGrant(from, message);
    });
  }

  wake(nowMs: number): Effect[] {
    return this.#step(nowMs, () => {
      this.#releases.review();
      this.#acquisitions.review();
    });
  }

  /** Work may begin only on a partition that is owned, or as the stream that a request has become. */
  begin(partition: number, kind: WorkKind): void {
    this.#work.change(partition, kind, 1);
  }

  /** The clock is read only if need be, since this runs for every request. */
  end(partition: number, kind: WorkKind, clock: () => number): readonly Effect[] {
    this.#work.change(partition, kind, -1);
    if (!this.#releases.partitions.has(partition) || this.#work.hasRequests(partition)) return NO_EFFECTS;
    return this.#step(clock(), () => this.#releases.onWorkChanged(partition));
  }

  acknowledge(saver: string, handoff: number, nowMs: number): { result: AckResult; effects: Effect[] } {
    this.#context.nowMs = nowMs;
    const result = this.#releases.acknowledge(saver, handoff);
    return { result, effects: this.#step(nowMs, () => {}) };
  }

  /** Hand-offs in progress stop waiting for that subscriber. */
  excuse(saver: string, nowMs: number): Effect[] {
    return this.#step(nowMs, () => this.#releases.excuse(saver));
  }

  /** Others have served this member's partitions without it, so what its app holds is stale. */
  forfeit(reason: string, nowMs: number): Effect[] {
    return this.#step(nowMs, () => {
      const context = this.#context;
      const partitions = this.#owned.plus(this.#releases.partitions);
      if (partitions.isEmpty) return;
      this.#owned = context.setOf();
      this.#releases.expireAll();
      context.count('lost', partitions);
      context.emit({ type: 'notify', notice: { type: 'lost', partitions, reason } });
      context.emit({ type: 'cut', partitions });
      for (const known of this.#peers.values()) known.sinceMs = nowMs;
      this.#take(partitions.within(this.#wanted), true);
    });
  }

  #step(nowMs: number, act: () => void): Effect[] {
    this.#context.nowMs = nowMs;
    act();
    this.#claims.grantWhatIsFree();
    return this.#context.takeEffects();
  }

  #meet(members: Member[]): void {
    const { nowMs } = this.#context;
    const known = this.#peers;
    this.#peers = new Map(
      members.map((peer) => [peer.instance, known.get(peer.instance) ?? { peer, sinceMs: nowMs }]),
    );
  }

  /** Notes who has lost what, and returns this member's partitions. */
  #compare(previous: Ring | undefined, ring: Ring): PartitionSet {
    const context = this.#context;
    const [wanted, moved] = [context.setOf(), context.setOf()];
    for (let partition = 0; partition < ring.partitions; partition++) {
      const owner = ring.ownerOf(partition)?.instance;
      if (owner === context.options.instance) wanted.add(partition);
      if (owner !== previous?.ownerOf(partition)?.instance) moved.add(partition);
    }
    this.#sightings.forgetSettled();
    for (const lead of this.#ownersIn(previous, moved)) this.#sightings.note(lead);
    return wanted;
  }

  #giveUp(partitions: PartitionSet): void {
    for (const lead of this.#acquisitions.abandon(partitions)) this.#sightings.note(lead);
    const held = partitions.within(this.#owned);
    this.#owned = this.#owned.minus(held);
    this.#releases.begin(held, this.savers());
  }

  #take(partitions: PartitionSet, isNewcomer: boolean): void {
    // Nobody was granted these, so nobody need be asked.
    const regained = partitions.within(this.#releases.partitions);
    if (!regained.isEmpty) {
      this.#releases.cancel(regained);
      this.#context.count('resumed', regained);
      this.#own(regained);
    }
    const rest = partitions.minus(regained);
    if (rest.isEmpty) return;
    const standIns = isNewcomer
      ? this.#ownersIn(this.#ring?.without(this.#context.options.instance), rest)
      : [];
    this.#acquisitions.begin(rest, [...this.#sightings.of(rest), ...standIns, ...this.#strangers()]);
  }

  /** Members met so lately that they may hold anything. */
  #strangers(): Lead[] {
    const { nowMs, settlingMs } = this.#context;
    const strangers = [...this.#peers.values()].filter(({ sinceMs }) => nowMs - sinceMs < settlingMs);
    return strangers.length > MAX_STRANGERS_ASKED
      ? []
      : strangers.map(({ peer }) => ({ peer, partitions: this.#everything }));
  }

  #own(partitions: PartitionSet): void {
    this.#owned = this.#owned.plus(partitions);
    this.#context.emit({ type: 'notify', notice: { type: 'acquired', partitions } });
  }

  #grant(claimer: Lead): Lead[] {
    const leads = [
      ...this.#sightings.of(claimer.partitions),
      ...this.#ownersIn(this.#ring, claimer.partitions),
    ];
    this.#sightings.note(claimer);
    return leads.filter(({ peer }) => peer.instance !== claimer.peer.instance);
  }

  #ownersIn(ring: Ring | undefined, partitions: PartitionSet): Lead[] {
    return ring ? leadsOf(partitions, (partition) => ring.ownerOf(partition), this.#context) : [];
  }
}
