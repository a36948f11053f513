const MAX_COMPARISONS = 512;
const MAX_OPERAND_CHARACTERS = 64;

export type Operand = string | number;

/** What instrumented code reports to. Each method gives its value back. */
export class Probe {
  /** 1 for every site that has ever been passed. */
  readonly reached: Uint8Array;
  readonly #counts: Uint32Array;
  #touched: number[] = [];
  #comparisons: Map<string, [Operand, Operand]> | undefined;
  #lefts: unknown[] = [];

  constructor(sites: number) {
    this.reached = new Uint8Array(sites);
    this.#counts = new Uint32Array(sites);
  }

  hit(site: number): void {
    if (this.#counts[site]++ === 0) this.#touched.push(site);
  }

  branch(site: number, value: unknown) {
    this.hit(value ? site : site + 1);
    return value;
  }

  nullish(site: number, value: unknown) {
    this.hit(value === undefined || value === null ? site + 1 : site);
    return value;
  }

  left(value: unknown) {
    if (this.#comparisons) this.#lefts.push(value);
    return value;
  }

  right(value: unknown) {
    if (!this.#comparisons) return value;
    const left = this.#lefts.pop();
    if (left !== value && isOperand(left) && isOperand(value) && this.#comparisons.size < MAX_COMPARISONS)
      this.#comparisons.set(`${left} ${value}`, [left, value]);
    return value;
  }

  /** Whether the run since the last call passed a site for the first time, or a new power of two times. */
  isNews(seen: Uint8Array): boolean {
    let isNews = false;
    for (const site of this.#touched) {
      const bit = 1 << Math.min(7, 31 - Math.clz32(this.#counts[site]));
      isNews ||= (seen[site] & bit) === 0;
      seen[site] |= bit;
      this.reached[site] = 1;
      this.#counts[site] = 0;
    }
    this.#touched = [];
    return isNews;
  }

  /** The unequal operands that `run` compares. Where one is in the input, the other is worth a try. */
  async comparisonsOf(run: () => unknown): Promise<[Operand, Operand][]> {
    const comparisons = (this.#comparisons = new Map());
    await run();
    this.#comparisons = undefined;
    this.#lefts = [];
    return [...comparisons.values()];
  }
}

function isOperand(value: unknown): value is Operand {
  return typeof value === 'string' ? value.length <= MAX_OPERAND_CHARACTERS : Number.isSafeInteger(value);
}
