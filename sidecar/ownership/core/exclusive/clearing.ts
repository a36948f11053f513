import { isLive } from '../../../membership/core/member.ts';
import type { ExclusiveContext } from './context.ts';
import type { Reader } from './reader.ts';
import type { Reports } from './reports.ts';
import type { RollCall } from './roll-call.ts';
import { Turn } from './turn.ts';
import { MAX_SEATS, type Seat } from './view.ts';

/** A challenged lease has two renewals left. The turns take one at most, and answers this share of one. */
const LISTENING_SHARE = 1 / 4;

/**
 * Chooses whose challenges to clear. One write can challenge every seat, so one must be able to clear
 * them all: the ledger has no time for a write from each. Clearing only cancels an eviction, so a wrong
 * choice is never unsafe.
 */
export class Clearing {
  readonly #context: ExclusiveContext;
  readonly #reader: Reader;
  readonly #reports: Reports;
  readonly #rollCall: RollCall;
  readonly #turn: Turn;
  #calledAtMs: number | undefined;

  constructor(context: ExclusiveContext, reader: Reader, reports: Reports, rollCall: RollCall) {
    this.#context = context;
    this.#reader = reader;
    this.#reports = reports;
    this.#rollCall = rollCall;
    this.#turn = new Turn(context, context.renewalMs / Math.log2(MAX_SEATS));
  }

  /** The seats to clear now: none, or this member's and those of the others that are well. */
  review(): Seat[] {
    const context = this.#context;
    const { ownSeat } = context;
    if (ownSeat?.challenge?.isFinal !== false) return this.#wait();
    const others = context.otherSeats.filter((seat) => this.#mayBeCleared(seat));
    if (others.length === 0) return [ownSeat];
    const countAhead = (): number => others.filter(({ name }) => name < ownSeat.name).length;
    if (!this.#turn.hasCome(ownSeat.challenge.id, countAhead)) return this.#wait();
    // Most find that it has been done, and so call no roll.
    if (!this.#reader.demandSince(this.#turn.atMs)) return [];
    this.#calledAtMs ??= context.nowMs;
    this.#rollCall.call();
    const present = others.filter(({ instance }) => this.#rollCall.isPresent(instance));
    const isHeardOut =
      present.length === others.length ||
      context.hasCome(this.#calledAtMs + LISTENING_SHARE * context.renewalMs);
    return isHeardOut ? [ownSeat, ...present] : [];
  }

  #wait(): Seat[] {
    this.#calledAtMs = undefined;
    return [];
  }

  /** A member that cannot read the ledger answers a roll call, but is rightly challenged. */
  #mayBeCleared({ instance, challenge }: Seat): boolean {
    if (challenge?.isFinal !== false) return false;
    const record = this.#context.options.recordOf(instance);
    return (!record || isLive(record)) && !this.#reports.hasSaidItStarves(instance, this.#rollCall.validMs);
  }
}
