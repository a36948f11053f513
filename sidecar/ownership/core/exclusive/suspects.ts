import { isLive } from '../../../membership/core/member.ts';
import { suspicionTimeoutMs } from '../../../membership/core/suspicions.ts';
import type { ExclusiveContext } from './context.ts';
import type { Reader } from './reader.ts';
import { ASK_INTERVAL_MS, type Reports } from './reports.ts';
import type { RollCall } from './roll-call.ts';
import type { Seat } from './view.ts';

const FIRST_BACKOFF_MS = 1000;
export const MAX_BACKOFF_MS = 30_000;
/** Time for a relayed report to come, twice over. */
const MIN_SILENCE_MS = 5 * ASK_INTERVAL_MS;
/**
 * After a dispute, a seat has this share of its lease in which to renew, before a challenge that it
 * could clear. Back-off alone would not do: many challengers could take turns until the lease ran out.
 */
const RESPITE_SHARE = 1 / 2;

interface Suspect {
  /** From when it may be challenged. */
  dueMs: number;
  challenges: number;
}

/** Chooses whom to challenge. Only progress depends on it: a wrong choice is never unsafe. */
export class Suspects {
  readonly #context: ExclusiveContext;
  readonly #reader: Reader;
  readonly #reports: Reports;
  readonly #rollCall: RollCall;
  #byInstance = new Map<string, Suspect>();

  constructor(context: ExclusiveContext, reader: Reader, reports: Reports, rollCall: RollCall) {
    this.#context = context;
    this.#reader = reader;
    this.#reports = reports;
    this.#rollCall = rollCall;
  }

  /** The seats to challenge now. Each has had a roll call in which to show that it is well. */
  review(): Seat[] {
    const context = this.#context;
    const known = this.#byInstance;
    this.#byInstance = new Map();
    // One draw for all, so that they are still challenged in one write.
    let drawn: number | undefined;
    const spread = (): number => (drawn ??= context.options.random());
    return context.otherSeats.filter((seat) => {
      const isStarved = this.#isStarved(seat);
      if (!isStarved && !this.#seemsGone(seat)) return false;
      const suspect = known.get(seat.instance) ?? { dueMs: context.nowMs, challenges: 0 };
      this.#byInstance.set(seat.instance, suspect);
      if (seat.challenge || !context.hasCome(suspect.dueMs) || !this.#reader.isFresh(context.nowMs))
        return false;
      this.#rollCall.call();
      if (!this.#rollCall.isHeardOut(suspect.dueMs)) return false;
      if (!isStarved && this.#rollCall.isPresent(seat.instance)) return false;
      const respiteMs = RESPITE_SHARE * seat.leaseMs;
      const respiteEndsAtMs = this.#reader.disputedAtMs + respiteMs;
      if (this.isFinal || context.nowMs >= respiteEndsAtMs) return true;
      suspect.dueMs = respiteEndsAtMs + respiteMs * spread();
      context.wakeBy(suspect.dueMs);
      return false;
    });
  }

  /** Of a challenge written now. A member with no seat has no vote of its own to add. */
  get isFinal(): boolean {
    return this.#context.ownSeat !== undefined && this.#rollCall.hasMajority;
  }

  /** Should the challenge be cleared, the next one waits longer. */
  onChallenged(instance: string): void {
    const suspect = this.#byInstance.get(instance);
    if (!suspect) return;
    const backoffMs = Math.min(MAX_BACKOFF_MS, FIRST_BACKOFF_MS * 2 ** suspect.challenges++);
    suspect.dueMs = this.#context.nowMs + backoffMs;
  }

  #seemsGone({ instance, address }: Seat): boolean {
    const { options, entry, view } = this.#context;
    const record = options.recordOf(instance);
    if ((record && !isLive(record)) || address === entry.address) return true;
    const suspicionMs = suspicionTimeoutMs(options.gossip, view.seats.length, Infinity);
    return this.#reports.silenceMs(instance) >= Math.max(MIN_SILENCE_MS, suspicionMs);
  }

  /** After an outage for all, nobody is blamed for being the last to get through. */
  #isStarved({ instance, leaseMs }: Seat): boolean {
    return (
      this.#reports.hasSaidItStarves(instance, this.#rollCall.validMs) && this.#reader.hasWorkedFor(leaseMs)
    );
  }
}
