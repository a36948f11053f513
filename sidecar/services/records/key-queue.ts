import { Problem } from '../../errors/problem.ts';
import { causeOf } from '../deadline.ts';

/** Writes in progress at one member, and the bytes of their values. */
export const MAX_WRITES = 1024;
export const MAX_WRITE_BYTES = 16 * 1024 * 1024;

/** Runs one member's writes to each key in turn. Side by side, all but one would lose their race in the ledger. */
export class KeyQueue {
  /** For each key that is being written, those that wait. */
  readonly #lines = new Map<string, { waiting: Set<() => void>; turns: number }>();
  #writes = 0;
  #bytes = 0;

  get size(): number {
    return this.#writes;
  }

  /** `task` is told how many writes of the key have run since the queue was last empty. */
  async run<Result>(
    key: string,
    bytes: number,
    signal: AbortSignal,
    task: (turn: number) => Promise<Result>,
  ): Promise<Result> {
    signal.throwIfAborted();
    if (this.#writes >= MAX_WRITES || this.#bytes + bytes > MAX_WRITE_BYTES) {
      const load = `${this.#writes} record writes in progress, of ${this.#bytes} bytes`;
      throw new Problem('overloaded', `This member has ${load}.`);
    }
    const ahead = this.#lines.get(key);
    const line = ahead ?? { waiting: new Set<() => void>(), turns: 0 };
    this.#lines.set(key, line);
    this.#writes++;
    this.#bytes += bytes;
    try {
      if (ahead) await turnIn(line.waiting, signal);
      return await task(line.turns++).finally(() => {
        const [next] = line.waiting;
        if (next) next();
        else this.#lines.delete(key);
      });
    } finally {
      this.#writes--;
      this.#bytes -= bytes;
    }
  }
}

function turnIn(waiting: Set<() => void>, signal: AbortSignal): Promise<void> {
  return new Promise((resolve, reject) => {
    const begin = (): void => {
      waiting.delete(begin);
      resolve();
    };
    waiting.add(begin);
    signal.addEventListener('abort', () => waiting.delete(begin) && reject(causeOf(signal.reason)));
  });
}
