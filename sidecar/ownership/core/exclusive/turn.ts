import type { ExclusiveContext } from './context.ts';

/**
 * Staggers members that all have cause to write. Only one write succeeds on a version, and those that
 * conflict use up the ledger's quota too.
 */
export class Turn {
  readonly #context: ExclusiveContext;
  readonly #stepMs: number;
  #occasion: number | undefined;
  #atMs = Infinity;

  constructor(context: ExclusiveContext, stepMs: number) {
    this.#context = context;
    this.#stepMs = stepMs;
  }

  get atMs(): number {
    return this.#atMs;
  }

  /**
   * The wait begins anew with each `occasion`. Each step lets twice as many go, so it is short even
   * if all who are ahead are dead: eight steps for a full view.
   */
  hasCome(occasion: number, countAhead: () => number): boolean {
    if (occasion !== this.#occasion) {
      this.#occasion = occasion;
      this.#atMs = this.#context.nowMs + this.#stepMs * Math.log2(1 + countAhead());
    }
    return this.#context.hasCome(this.#atMs);
  }

  end(): void {
    this.#occasion = undefined;
  }
}
