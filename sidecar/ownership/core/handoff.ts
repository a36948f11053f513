/**
 * Hand-off in `affinity` mode: the table says who should own a partition, and this says from when.
 *
 * A member takes a partition once everyone who may hold it has granted it, is gone, or is late. A
 * member grants what it neither holds nor wants, and from then on asks the claimer before taking it
 * back. With its grant it names everyone else who may hold it. Nobody waits on behalf of another,
 * so waits form no cycles.
 */
import type { Member, Peer } from '../../membership/core/member.ts';
import { isLiveOn } from '../../placement/eligibility.ts';
import type { Ring } from '../../placement/ring.ts';
import { Acquisitions } from './acquisitions.ts';
import { Claims } from './claims.ts';
import { Context, type HandoffOptions } from './context.ts';
import type { PartitionSet } from './partition-set.ts';
import type { AffinityEffect, Effect, Lead, Message } from './protocol.ts';
import { Sightings, leadsOf } from './sightings.ts';
import { Tenures } from './tenures.ts';

/** In a larger ring a newcomer asks only the owners in the table without it, and whom they name. */
export const MAX_STRANGERS_ASKED = 64;

type Effects = (Effect | AffinityEffect)[];

export class Handoff extends Tenures<AffinityEffect> {
  readonly #context: Context;
  readonly #sightings: Sightings;
  readonly #acquisitions: Acquisitions;
  readonly #claims: Claims;
  readonly #everything: PartitionSet;
  #ring: Ring | undefined;
  /** The ring's live members, and when each was first seen. What one held before then is unknown. */
  #peers = new Map<string, { peer: Peer; sinceMs: number }>();

  constructor(options: HandoffOptions) {
    const context = new Context(options);
    super(context);
    this.#context = context;
    this.#everything = context.setOf(Array.from({ length: options.partitions }).keys());
    this.#sightings = new Sightings(context);
    this.#acquisitions = new Acquisitions(context, (partitions) => this.own(partitions));
    this.#claims = new Claims(context, {
      wanted: () => this.wanted,
      releasing: () => this.releases.partitions,
      grant: (claimer) => this.#grant(claimer),
    });
  }

  get wakeAtMs(): number {
    return Math.min(this.#acquisitions.wakeAtMs, this.releases.wakeAtMs);
  }

  /** Membership has changed. `members` are all that are known, serving or not. */
  follow(ring: Ring, members: readonly Member[], nowMs: number): Effects {
    return this.step(nowMs, () => {
      const previous = this.#ring;
      this.#ring = ring;
      this.#meet(members.filter((member) => isLiveOn(ring.name, member)));
      const wanted = this.#compare(previous, ring);
      const isNewcomer = this.wanted.isEmpty;
      for (const lead of this.#acquisitions.abandon(this.wanted.minus(wanted))) this.#sightings.note(lead);
      this.#acquire(this.want(wanted), isNewcomer);
      this.#acquisitions.review();
    });
  }

  receive(from: Peer, message: Message, nowMs: number): Effects {
    return this.step(nowMs, () => {
      if (message.type === 'claim') return this.#claims.onClaim(from, message);
      // Kept even if the claim has been given up, since whoever claims from this member must hear of them.
      for (const lead of message.leads) this.#sightings.note(lead);
      this.#acquisitions.onGrant(from, message);
    });
  }

  wake(nowMs: number): Effects {
    return this.step(nowMs, () => {
      this.releases.review();
      this.#acquisitions.review();
    });
  }

  /** Others have served this member's partitions without it, so what its app holds is stale. */
  forfeit(reason: string, nowMs: number): Effects {
    return this.step(nowMs, () => {
      const partitions = this.lose(reason);
      if (partitions.isEmpty) return;
      this.#context.emit({ type: 'cut', partitions });
      for (const known of this.#peers.values()) known.sinceMs = nowMs;
      this.#acquire(partitions.within(this.wanted), true);
    });
  }

  protected step(nowMs: number, act: () => void): Effects {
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

  #acquire(partitions: PartitionSet, isNewcomer: boolean): void {
    if (partitions.isEmpty) return;
    const standIns = isNewcomer
      ? this.#ownersIn(this.#ring?.without(this.#context.options.instance), partitions)
      : [];
    const leads = [...this.#sightings.of(partitions), ...standIns, ...this.#strangers()];
    this.#acquisitions.begin(partitions, leads);
  }

  /** Members met so lately that they may hold anything. */
  #strangers(): Lead[] {
    const { nowMs, settlingMs } = this.#context;
    const strangers = [...this.#peers.values()].filter(({ sinceMs }) => nowMs - sinceMs < settlingMs);
    return strangers.length > MAX_STRANGERS_ASKED
      ? []
      : strangers.map(({ peer }) => ({ peer, partitions: this.#everything }));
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
