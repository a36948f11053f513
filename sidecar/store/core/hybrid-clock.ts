/** Versions stay below 2^53 until the year 2248. A burst of more borrows from the next millisecond. */
const TICKS_PER_MS = 1024;

/** Follows the wall clock, and yet runs above every version that it has seen (Kulkarni et al., 2014). */
export class HybridClock {
  #latest = 0;

  observe(version: number): void {
    if (version > this.#latest) this.#latest = version;
  }

  next(wallMs: number): number {
    return (this.#latest = Math.max(this.#latest + 1, Math.floor(wallMs) * TICKS_PER_MS));
  }
}

/** About when a version was stamped, in Unix milliseconds. */
export function stampedAtMs(version: number): number {
  return version / TICKS_PER_MS;
}
