/** Three flaps spread evenly over one half-life come to 2.21. */
const SUPPRESS_AT = 2.2;
const REUSE_BELOW = 1;
/** So a member is never damped for more than two half-lives after its last flap. */
export const MAX_PENALTY = 4;

/** A penalty that each flap raises and time halves, with hysteresis, as BGP damps routes (RFC 2439). */
export class FlapDamper {
  readonly #halfLifeMs: number;
  #penalty = 0;
  #asOfMs = 0;
  #isDamped = false;

  /** A half-life of 0 never damps. */
  constructor(halfLifeMs: number) {
    this.#halfLifeMs = halfLifeMs;
  }

  recordFlap(nowMs: number): void {
    if (this.#halfLifeMs === 0) return;
    this.#penalty = Math.min(MAX_PENALTY, this.#penaltyAt(nowMs) + 1);
    this.#asOfMs = nowMs;
    this.#isDamped ||= this.#penalty >= SUPPRESS_AT;
  }

  isDamped(nowMs: number): boolean {
    this.#isDamped &&= this.#penaltyAt(nowMs) >= REUSE_BELOW;
    return this.#isDamped;
  }

  #penaltyAt(nowMs: number): number {
    return this.#penalty * 2 ** ((this.#asOfMs - nowMs) / this.#halfLifeMs);
  }
}
