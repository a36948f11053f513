/** A smoothed round trip over all probes, and its spread, as TCP keeps them (RFC 6298 §2). */
export class RoundTrips {
  #smoothedMs: number | undefined;
  #spreadMs = 0;

  get smoothedMs(): number | undefined {
    return this.#smoothedMs;
  }

  /** A wait that a healthy reply rarely exceeds. Infinite before the first sample. */
  get timeoutMs(): number {
    return (this.#smoothedMs ?? Infinity) + 4 * this.#spreadMs;
  }

  record(sampleMs: number): void {
    if (this.#smoothedMs === undefined) {
      this.#smoothedMs = sampleMs;
      this.#spreadMs = sampleMs / 2;
      return;
    }
    this.#spreadMs += (Math.abs(this.#smoothedMs - sampleMs) - this.#spreadMs) / 4;
    this.#smoothedMs += (sampleMs - this.#smoothedMs) / 8;
  }
}
