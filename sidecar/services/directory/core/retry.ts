/** A message that has had no answer for this long is sent again. */
const SILENCE_MS = 1000;
const FIRST_PAUSE_MS = 2;
export const MAX_PAUSE_MS = 250;

/** When a message should next be sent: at first, at once. */
export class Retry {
  dueMs = -Infinity;
  #pauseMs = FIRST_PAUSE_MS;

  /** Whether to send now. If so, the wait for an answer begins. */
  take(nowMs: number): boolean {
    if (nowMs < this.dueMs) return false;
    this.dueMs = nowMs + SILENCE_MS;
    return true;
  }

  /** Part of the answer has come. The other end has time to send the next part more than once. */
  extend(nowMs: number): void {
    this.dueMs = nowMs + 3 * SILENCE_MS;
  }

  /** The answer was "not yet". */
  backOff(nowMs: number): void {
    this.dueMs = nowMs + this.#pauseMs;
    this.#pauseMs = Math.min(2 * this.#pauseMs, MAX_PAUSE_MS);
  }
}
