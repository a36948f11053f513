import type { Peer } from '../../../membership/core/member.ts';
import { sample } from '../../../membership/core/random.ts';
import type { Ring } from '../../../placement/ring.ts';
import type { PartitionSet } from '../partition-set.ts';
import { leadsOf } from '../sightings.ts';
import type { ExclusiveContext } from './context.ts';
import type { Write } from './protocol.ts';
import type { Reports } from './reports.ts';
import { seatOf } from './view.ts';

/** Partitions that are released one by one share a report. */
const SPACING_MS = 10;
/** Members with no seat that are told of an epoch. Any others find it at their next read. */
export const MAX_ONLOOKERS = 256;

/** Sends this member's report to those who are about to need it, so that a hand-off waits for no timer. */
export class Announcer {
  readonly #context: ExclusiveContext;
  readonly #reports: Reports;
  #toldEpoch = 0;
  #toldReleasing: PartitionSet;
  #toldAtMs = -Infinity;
  /** An epoch that this member set out to write, and has yet to announce. */
  #writtenEpoch = Infinity;

  constructor(context: ExclusiveContext, reports: Reports) {
    this.#context = context;
    this.#reports = reports;
    this.#toldReleasing = context.setOf();
  }

  onWrite({ view }: Write): void {
    if (view.epoch > this.#context.epoch) this.#writtenEpoch = view.epoch;
  }

  /**
   * Keys pause from when their owner adopts an epoch until every seat has. So a member whose update may
   * take its keys away has the others read while it does. One that joins or leaves has no keys.
   */
  onWritten({ view, change }: Write): void {
    const { epoch, otherSeats } = this.#context;
    if (change === 'update' && view.epoch > epoch) this.#reports.tellOfWrite(otherSeats, view.epoch);
  }

  review(ring: Ring, releasing: PartitionSet): void {
    const context = this.#context;
    if (context.epoch > this.#toldEpoch) return this.#tell(this.#audience(), releasing);
    const freed = this.#toldReleasing.minus(releasing);
    if (freed.isEmpty || !context.hasCome(this.#toldAtMs + SPACING_MS)) return;
    const heirs = leadsOf(freed, (partition) => ring.ownerOf(partition), context).map(({ peer }) => peer);
    this.#tell(heirs, releasing);
  }

  #audience(): Peer[] {
    const { epoch, view, ownSeat, otherSeats, options } = this.#context;
    if (epoch < this.#writtenEpoch) return ownSeat ? otherSeats : [];
    this.#writtenEpoch = Infinity;
    const isOnlooker = ({ instance }: Peer): boolean =>
      instance !== options.instance && !seatOf(view, instance);
    return [...otherSeats, ...sample(options.live(), MAX_ONLOOKERS, options.random, isOnlooker)];
  }

  #tell(peers: readonly Peer[], releasing: PartitionSet): void {
    this.#toldEpoch = this.#context.epoch;
    this.#toldReleasing = releasing;
    this.#toldAtMs = this.#context.nowMs;
    this.#reports.tell(peers);
  }
}
