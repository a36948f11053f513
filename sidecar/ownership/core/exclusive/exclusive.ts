/**
 * Hand-off in `exclusive` mode. The table follows the view, and two rules keep owners apart:
 *
 * - An instance delivers only under a lease, and leaves the view only when it can deliver nothing.
 * - It takes a partition in an epoch only when every other instance of that epoch's view has reported
 *   that it has adopted the epoch, and has let that partition go.
 *
 * So any earlier owner has either left the view or let go, and the epoch serves as a fence.
 */
import { DEFAULT_RING } from '../../../config/fields.ts';
import type { Member, Peer } from '../../../membership/core/member.ts';
import { ownersOn } from '../../../placement/eligibility.ts';
import { Ring } from '../../../placement/ring.ts';
import type { PartitionSet } from '../partition-set.ts';
import type { Effect } from '../protocol.ts';
import { NO_EFFECTS, Tenures } from '../tenures.ts';
import { Announcer } from './announcer.ts';
import { Clearing } from './clearing.ts';
import { ExclusiveContext, type ExclusiveOptions } from './context.ts';
import { Editor } from './editor.ts';
import { Lease } from './lease.ts';
import type { ExclusiveEffect, Message, ReadResult, Write, WriteResult } from './protocol.ts';
import { Reader, type Reading } from './reader.ts';
import { Reports } from './reports.ts';
import { Rivals } from './rivals.ts';
import { RollCall } from './roll-call.ts';
import { Standing } from './standing.ts';
import { Suspects } from './suspects.ts';
import {
  NEW_VIEW,
  entryOf,
  isNew,
  memberOf,
  minMembersOf,
  sourceOf,
  type Entry,
  type LeaseSource,
  type Seat,
  type View,
} from './view.ts';
import { Waits } from './waits.ts';
import { Writer } from './writer.ts';

/** A member that no longer serves lets go after this long, even if it could not write so. */
const STEP_DOWN_MS = 1000;

type Effects = (Effect | ExclusiveEffect)[];

/** It does nothing until its first step. */
export class Exclusive extends Tenures<ExclusiveEffect> {
  readonly standing: Standing;
  readonly #context: ExclusiveContext;
  readonly #lease = new Lease();
  readonly #reader: Reader;
  readonly #waits: Waits;
  readonly #reports: Reports;
  readonly #rollCall: RollCall;
  readonly #suspects: Suspects;
  readonly #rivals: Rivals;
  readonly #editor: Editor;
  readonly #writer: Writer;
  readonly #announcer: Announcer;
  /** For each partition, the epoch in which this member's latest tenure began. */
  readonly #fences: Float64Array;
  readonly #nothing: PartitionSet;
  #ring: Ring;
  /** What `#ring` gives this member. */
  #share: PartitionSet;
  /** What this member's record asks for. */
  #ownEntry: Entry;
  /** Of the latest renewal. */
  #leasedFrom: LeaseSource | null = null;
  #isJustRead = false;
  #stepDownAtMs = Infinity;

  constructor(options: ExclusiveOptions) {
    const context = new ExclusiveContext(options);
    super(context);
    this.#context = context;
    this.#ownEntry = context.entry;
    this.#fences = new Float64Array(options.partitions);
    this.#share = this.#nothing = this.wanted;
    this.#ring = new Ring(DEFAULT_RING, [], options.partitions);
    const reader = (this.#reader = new Reader(context));
    const reports = (this.#reports = new Reports(context, () => ({
      releasing: this.releases.partitions,
      isStarved: this.#isStarved,
      leasedFrom: this.#lease.untilMs === undefined ? null : this.#leasedFrom,
    })));
    const waits = (this.#waits = new Waits(context));
    const rollCall = (this.#rollCall = new RollCall(context, reports));
    const suspects = (this.#suspects = new Suspects(context, reader, reports, rollCall));
    const rivals = (this.#rivals = new Rivals(context, reports));
    const clearing = new Clearing(context, reader, reports, rollCall);
    const editor = (this.#editor = new Editor({ context, waits, suspects, rollCall, clearing, rivals }));
    const writer = (this.#writer = new Writer(context, reader));
    this.#announcer = new Announcer(context, reports);
    this.standing = new Standing({ context, lease: this.#lease, reader, reports, editor, writer, rivals });
  }

  get wakeAtMs(): number {
    return Math.min(this.#context.wakeAtMs, this.releases.wakeAtMs, this.#lease.untilMs ?? Infinity);
  }

  /** As last read. */
  get view(): View {
    return this.#context.view;
  }

  /** The table of `view`. */
  get ring(): Ring {
    return this.#ring;
  }

  get leaseUntilMs(): number | undefined {
    return this.#lease.untilMs;
  }

  get #isHolding(): boolean {
    const { owned, releasing } = this.holdings;
    return !owned.isEmpty || !releasing.isEmpty;
  }

  get #isStarved(): boolean {
    return this.#reader.whyStarved(this.#context.nowMs) !== undefined;
  }

  /** Of a partition that is owned or releasing. */
  fenceOf(partition: number): number {
    return this.#fences[partition] ?? 0;
  }

  /** Call this before anything goes to the app. After a pause, `wake` may not have had its turn. */
  checkLease(nowMs: number): readonly (Effect | ExclusiveEffect)[] {
    return this.#lease.hasLapsed(nowMs) ? this.wake(nowMs) : NO_EFFECTS;
  }

  /** Membership has changed. `self` is this member's record. */
  follow(self: Member, nowMs: number): Effects {
    return this.step(nowMs, () => {
      this.#ownEntry = entryOf(self, this.#context.options);
      this.#context.findUnseated();
    });
  }

  /** There is a sign that the view has changed. */
  refresh(nowMs: number): Effects {
    return this.step(nowMs, () => this.#reader.hurry());
  }

  receive(from: Peer, message: Message, nowMs: number): Effects {
    return this.step(nowMs, () => {
      const knownEpoch = Math.max(this.#reports.highestEpoch, this.#context.epoch);
      this.#reports.receive(from, message);
      if (this.#reports.highestEpoch > knownEpoch) this.#reader.hurry();
      if (message.type !== 'answer') return;
      this.#rollCall.onAnswer(from.instance, message.askedAtMs);
      if (message.reports[0]) this.#rivals.onAnswer(message.reports[0], message.askedAtMs);
    });
  }

  onRead(sentAtMs: number, result: ReadResult, nowMs: number): Effects {
    return this.step(nowMs, () => {
      const reading = this.#reader.accept(sentAtMs, result);
      if (reading) this.#apply(reading, sentAtMs);
    });
  }

  onWritten(write: Write, result: WriteResult, nowMs: number): Effects {
    return this.step(nowMs, () => {
      this.#writer.onResult(write, result);
      if (result.type !== 'done') return;
      this.#announcer.onWritten(write);
      if (write.change !== 'challenge') return;
      for (const instance of write.subjects) this.#suspects.onChallenged(instance);
    });
  }

  wake(nowMs: number): Effects {
    return this.step(nowMs, () => this.releases.review());
  }

  protected step(nowMs: number, act: () => void): Effects {
    const context = this.#context;
    context.nowMs = nowMs;
    context.wakeAtMs = Infinity;
    this.#isJustRead = false;
    // Before anything else, or a renewal would hide a gap in which the app was told to stop.
    if (this.#lease.hasLapsed(nowMs)) this.#endLease();
    act();
    this.#chooseEntry();
    this.#followTable();
    if (!context.ownSeat && !this.#isHolding) this.#lease.end();
    const strangers = context.otherSeats.filter(({ instance }) => !context.options.recordOf(instance));
    this.#reports.pursue([...new Set([...this.#acquire(), ...strangers])], this.#isStarved);
    this.#announcer.review(this.#ring, this.releases.partitions);
    this.#edit();
    this.#reader.review();
    return context.takeEffects();
  }

  #apply(reading: Reading, sentAtMs: number): void {
    const context = this.#context;
    const previous = context.view;
    context.view = reading.type === 'found' ? reading.view : NEW_VIEW;
    this.#isJustRead = true;
    this.#waits.onReading(reading);
    if (context.view.epoch !== previous.epoch) this.#adopt(context.view);
    // With no seat, the lease runs on while anything is held. If the view was lost, the app can still save.
    const untilMs = context.ownSeat && this.#lease.renew(context.ownSeat, sentAtMs, context.nowMs);
    if (untilMs === undefined) return;
    this.#leasedFrom = sourceOf(context.view);
    context.emit({ type: 'renewed', untilMs });
  }

  #chooseEntry(): void {
    const context = this.#context;
    const isKnown = this.#reader.reading?.type === 'found';
    this.#rivals.review(isKnown && (!isNew(context.view) || this.#waits.mayJoinNewView()));
    context.entry = this.#rivals.superior ? { ...this.#ownEntry, serving: false } : this.#ownEntry;
    this.#stepDownAtMs = context.entry.serving
      ? Infinity
      : Math.min(this.#stepDownAtMs, context.nowMs + STEP_DOWN_MS);
  }

  #adopt(view: View): void {
    const context = this.#context;
    context.epoch = Math.max(context.epoch, view.epoch);
    this.#ring = this.#ring.withMembers(ownersOn(DEFAULT_RING, view.seats.map(memberOf), minMembersOf(view)));
    this.#share = context.setOf();
    for (let partition = 0; partition < this.#ring.partitions; partition++)
      if (this.#ring.ownerOf(partition)?.instance === context.options.instance) this.#share.add(partition);
    context.findUnseated();
    this.#reports.onAdopted();
    context.emit({ type: 'adopted' });
  }

  #endLease(): void {
    this.#lease.end();
    const partitions = this.lose('lease_expired');
    const context = this.#context;
    const cause = context.ownSeat?.challenge
      ? 'challenge'
      : this.#isStarved || !context.ownSeat
        ? 'ledger'
        : 'pause';
    if (!partitions.isEmpty) context.emit({ type: 'sever', partitions, cause });
  }

  #followTable(): void {
    const mayOwn = this.#lease.untilMs !== undefined && !this.#context.hasCome(this.#stepDownAtMs);
    const wanted = mayOwn ? this.#share : this.#nothing;
    if (wanted === this.wanted) return;
    if (!this.holdings.acquiring.minus(wanted).isEmpty) this.#context.emit({ type: 'abandoned' });
    this.want(wanted);
  }

  /** Takes each partition that all the other seats have let go. Returns the seats that are awaited. */
  #acquire(): Seat[] {
    const context = this.#context;
    const { acquiring } = this.holdings;
    if (acquiring.isEmpty || !context.entry.serving) return [];
    const unheard = context.otherSeats.filter(({ instance }) => !this.#reports.releasingAt(instance));
    if (unheard.length > 0) return unheard;
    let free = acquiring;
    const holders = context.otherSeats.filter(({ instance }) => {
      const held = this.#reports.releasingAt(instance)?.within(acquiring) ?? acquiring;
      free = free.minus(held);
      return !held.isEmpty;
    });
    if (free.isEmpty) return holders;
    for (const partition of free) this.#fences[partition] = context.epoch;
    context.count('acquired', free);
    this.own(free);
    return holders;
  }

  #edit(): void {
    const { reading } = this.#reader;
    if (!reading) return;
    const write = this.#editor.plan(reading, this.#isHolding);
    if (write && this.#isJustRead) this.#announcer.onWrite(write);
    this.#writer.review(write, this.#isJustRead);
  }
}
