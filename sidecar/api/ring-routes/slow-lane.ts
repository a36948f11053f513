import type { IncomingMessage } from 'node:http';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { Problem } from '../../errors/problem.ts';
import { runInSlices, type Work } from './slices.ts';

export const MAX_SLOW_CALLS = 32;

/** Runs the calls that build tables one at a time, so that a turn of the event loop builds few however many ask. */
export class SlowLane {
  #last: Promise<unknown> = Promise.resolve();
  #calls = 0;

  async run<Result>(work: Work<Result>, request: IncomingMessage): Promise<Result> {
    if (this.#calls >= MAX_SLOW_CALLS) {
      throw new Problem('overloaded', `${MAX_SLOW_CALLS} explanations and previews are in progress.`);
    }
    this.#calls++;
    const askedAtMs = performance.now();
    const result = this.#last.then(() => nextTurn()).then(() => runInSlices(work, request, askedAtMs));
    // Only the turn is passed on: the result and the error are the caller's.
    this.#last = result.then(
      () => undefined,
      () => undefined,
    );
    try {
      return await result;
    } finally {
      this.#calls--;
    }
  }
}
