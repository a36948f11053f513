import { setTimeout as sleep } from 'node:timers/promises';

/** Whatever takes longer than this is waiting on timers, not on the processor. */
const LONGEST_TURN_MS = 2000;
/** For the gossip that trails an event. */
const GAP_MS = 200;

/** Clusters wait side by side, but take turns at what uses the processor or is short enough to feel it. */
export class Turns {
  #last: Promise<unknown> = Promise.resolve();

  take<Result>(act: () => Promise<Result>): Promise<Result> {
    const begun = this.#last;
    const result = begun.then(act);
    // The caller hears of a failure.
    const ended = result.catch(() => {});
    this.#last = begun.then(() => Promise.race([ended, sleep(LONGEST_TURN_MS)])).then(() => sleep(GAP_MS));
    return result;
  }
}
