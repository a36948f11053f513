import { LmdbFile, isDamage } from '../../disk/lmdb-file.ts';
import { messageOf } from '../../errors/user-error.ts';
import { guardingExit } from './exit-guard.ts';

const HEAD = { key: Buffer.from('gate'), value: Buffer.of(1) };

interface Turn {
  writes: (() => Promise<unknown>)[];
  outcomes: Promise<PromiseSettledResult<unknown>[]>;
}

/**
 * Keeps processes that open a file apart from those that write it. In opening, lmdb 3.5 sets the transaction number
 * that all processes share to the one that it has just read, under no lock, which undoes a commit made in between.
 * The gate is the write lock of a second LMDB file, which the kernel frees if its holder dies. Nothing is ever
 * committed to that file, so opening it undoes nothing.
 */
export class Gate {
  readonly #file: LmdbFile;
  /** The writes that will share the next turn, and so one commit. */
  #next: Turn | undefined;
  #last: Promise<unknown> = Promise.resolve();

  constructor(path: string, maxReaders: number) {
    try {
      this.#file = new LmdbFile(path, { head: HEAD, maxReaders });
    } catch (error) {
      if (!isDamage(error)) throw error;
      throw new Error(`${path} is garbled; it holds no data, so stop every member and remove it`);
    }
  }

  /** Blocks until no other process writes. */
  holdWhile<T>(open: () => T): T {
    // In a list, since lmdb would wait for a result that looks like a promise.
    return this.#file.database.transactionSync((): [T] => [open()])[0];
  }

  /** Settles as `write` does, once the gate is free again. */
  async pass<T>(write: () => Promise<T>): Promise<T> {
    const { writes, outcomes } = (this.#next ??= this.#nextTurn());
    const index = writes.push(write) - 1;
    const outcome = (await outcomes)[index] as PromiseSettledResult<T>;
    if (outcome.status === 'rejected') throw outcome.reason;
    return outcome.value;
  }

  /** Resolves when the writes that it has been given so far are over. */
  get settled(): Promise<unknown> {
    return this.#last;
  }

  close(): Promise<void> {
    return this.#file.close();
  }

  /** After the last has ended: lmdb would let it join that one, and a busy process would never let go. */
  #nextTurn(): Turn {
    const writes: Turn['writes'] = [];
    const outcomes = this.#last.then(async () => {
      try {
        this.#file.checkPresence();
      } catch (error) {
        this.#next = undefined;
        throw new Error(`${this.#file.path}: ${messageOf(error)}; restart this member`);
      }
      return guardingExit(async () =>
        this.#file.database.transaction(() => {
          this.#next = undefined;
          return Promise.allSettled(writes.map(async (write) => write()));
        }),
      );
    });
    this.#last = outcomes.catch(() => {});
    return { writes, outcomes };
  }
}
