/** Unix microseconds that never repeat, and stay above every reading heard from another member. */
export class HybridClock {
  readonly #wallMs: () => number;
  #lastUs = 0;

  constructor(wallMs: () => number) {
    this.#wallMs = wallMs;
  }

  next(): number {
    return (this.#lastUs = Math.max(this.#lastUs + 1, Math.floor(this.#wallMs() * 1000)));
  }

  observe(readingUs: number): void {
    if (readingUs > this.#lastUs) this.#lastUs = readingUs;
  }
}
