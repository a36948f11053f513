import type { Seat } from './view.ts';

/** This member's right to deliver. */
export class Lease {
  #untilMs: number | undefined;

  /** Nothing while there is no lease. It is still held after this time, until it is ended. */
  get untilMs(): number | undefined {
    return this.#untilMs;
  }

  hasLapsed(nowMs: number): boolean {
    return this.#untilMs !== undefined && nowMs >= this.#untilMs;
  }

  end(): void {
    this.#untilMs = undefined;
  }

  /**
   * A read that found no challenge was served before any challenge was written. So a lease that runs
   * from its sending began before anyone saw that challenge. Returns the new end, if there is one.
   */
  renew(seat: Seat, sentAtMs: number, nowMs: number): number | undefined {
    const untilMs = sentAtMs + seat.leaseMs;
    if (seat.challenge || untilMs <= nowMs) return undefined;
    return (this.#untilMs = untilMs);
  }
}
