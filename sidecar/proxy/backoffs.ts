const FIRST_BACKOFF_MS = 4;
/** Unless so many requests are waiting that their attempts would pass the rate below. */
export const MAX_BACKOFF_MS = 200;
/** An attempt takes tens of microseconds at each end, so this leaves both most of their time. */
export const MAX_REROUTES_PER_SECOND = 4000;
/** A wait is from half of its backoff to all of it. */
const MEAN_SHARE = 0.75;

/**
 * The waits between one member's attempts to route. Requests pile up while a key has no owner, and at a fixed
 * pace their attempts would starve the very members that must agree on a new one.
 */
export class Backoffs {
  #waiting = 0;

  /** Calls `retry` later. `attempts` have been repeated so far. */
  wait(attempts: number, retry: () => void): void {
    const crowdedMs = (++this.#waiting * 1000) / MAX_REROUTES_PER_SECOND / MEAN_SHARE;
    const backoffMs = Math.min(Math.max(MAX_BACKOFF_MS, crowdedMs), FIRST_BACKOFF_MS * 2 ** attempts);
    setTimeout(
      () => {
        this.#waiting--;
        retry();
      },
      backoffMs * (0.5 + Math.random() / 2),
    );
  }
}
