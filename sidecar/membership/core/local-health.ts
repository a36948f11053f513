/**
 * Lifeguard's local health multiplier (§IV-A): how much this member doubts itself. A slow member
 * would otherwise blame healthy ones for replies that it was too slow to read.
 */
export class LocalHealth {
  readonly #max: number;
  #multiplier = 1;

  constructor(max: number) {
    this.#max = max;
  }

  /** Stretches the probe interval and the probe's timeouts. 1 is healthy. */
  get multiplier(): number {
    return this.#multiplier;
  }

  worsen(): void {
    this.#multiplier = Math.min(this.#max, this.#multiplier + 1);
  }

  improve(): void {
    this.#multiplier = Math.max(1, this.#multiplier - 1);
  }
}
