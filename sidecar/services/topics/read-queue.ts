import { Problem } from '../../errors/problem.ts';

interface Read {
  calls: number;
  start: () => void;
}

/**
 * Keeps reads within a number of calls at once. Those that wait for the same thing share one read. None shares a
 * read that has begun, which might miss a write that came before it asked.
 */
export class ReadQueue<Result> {
  readonly #maxWaiting: number;
  /** Oldest first. */
  readonly #waiting = new Map<string, Read & { result: Promise<Result> }>();
  #freeCalls: number;

  constructor(maxCalls: number, maxWaiting: number) {
    this.#freeCalls = maxCalls;
    this.#maxWaiting = maxWaiting;
  }

  /** `read` makes up to `calls` calls at once. Rejects with a Problem if too many wait. */
  async run(key: string, calls: number, read: () => Promise<Result>): Promise<Result> {
    const shared = this.#waiting.get(key);
    if (shared) return shared.result;
    if (this.#waiting.size >= this.#maxWaiting)
      throw new Problem('overloaded', `${this.#maxWaiting} reads wait for the store.`);
    let start!: () => void;
    const result = new Promise<void>((resolve) => (start = resolve)).then(read).finally(() => {
      this.#freeCalls += calls;
      this.#startDue();
    });
    this.#waiting.set(key, { calls, start, result });
    this.#startDue();
    return result;
  }

  #startDue(): void {
    for (const [key, { calls, start }] of this.#waiting) {
      if (calls > this.#freeCalls) return;
      this.#freeCalls -= calls;
      this.#waiting.delete(key);
      start();
    }
  }
}
