import type { ExclusiveContext } from './context.ts';
import { Turn } from './turn.ts';
import { entryOf, isSameEntry, type Seat } from './view.ts';

/** Time for the member ahead to read, write and say so, on a ledger that is at its quota. */
const STEP_MS = 150;

/**
 * Orders the members that start, change or drain together, so that they write one after another. Each
 * works the order out from gossip and the view. Where they disagree, writes conflict and back off.
 */
export class Queue {
  readonly #context: ExclusiveContext;
  readonly #turn: Turn;

  constructor(context: ExclusiveContext) {
    this.#context = context;
    this.#turn = new Turn(context, STEP_MS);
  }

  /** Whether this member may write its own entry now. */
  isAtFront(): boolean {
    return this.#turn.hasCome(this.#context.epoch, () => this.#countAhead());
  }

  leave(): void {
    this.#turn.end();
  }

  /** Joins come first, so that keys have somewhere to go. Leaving comes last, since it may be long in coming. */
  #countAhead(): number {
    const { view, unseated, entry } = this.#context;
    const queue = [
      ...unseated,
      ...view.seats.filter((seat) => this.#isOutdated(seat)),
      ...view.seats.filter((seat) => !seat.serving),
    ];
    return Math.max(
      0,
      queue.findIndex(({ instance }) => instance === entry.instance),
    );
  }

  #isOutdated(seat: Seat): boolean {
    const record = this.#context.options.recordOf(seat.instance);
    return record !== undefined && !isSameEntry(seat, entryOf(record, seat));
  }
}
