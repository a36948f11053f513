import { createHash } from 'node:crypto';
import { mkdirSync, statSync } from 'node:fs';
import { join, resolve } from 'node:path';
import type { RootDatabase } from 'lmdb';
import { Problem } from '../../errors/problem.ts';
import { messageOf } from '../../errors/user-error.ts';
import { orOnAbort, unavailable, type Backend } from '../backend.ts';
import type { Condition, LedgerChange, Page, Put, Register, WriteOutcome } from '../ledger.ts';
import { Store, type Change } from './store.ts';

/** LMDB tells no process of another's commit, so watches look. A look takes microseconds. */
const POLL_MS = 20;

export async function openLmdb(folder: string, cluster: string): Promise<Backend> {
  const { open } = await import('lmdb');
  const path = ledgerFile(folder, cluster);
  try {
    mkdirSync(folder, { recursive: true, mode: 0o700 });
    const options = {
      encoding: 'binary',
      keyEncoding: 'binary',
      // Without overlapping, a commit is on the disk before any process can read it.
      overlappingSync: false,
      // With it, a failed commit rejects a promise that nobody holds, and so ends the process.
      eventTurnBatching: false,
      maxReaders: 1024,
    } as const;
    return new LmdbBackend(open<Uint8Array, Buffer>({ path, noSubdir: true, ...options }), path);
  } catch (error) {
    throw new Error(`cannot open the ledger ${path}: ${messageOf(error)}`);
  }
}

/** A cluster id may be too long for a file's name, or differ from another only in case. */
export function ledgerFile(folder: string, cluster: string): string {
  return join(resolve(folder), `${createHash('sha256').update(cluster).digest('hex').slice(0, 16)}.mdb`);
}

class LmdbBackend implements Backend {
  readonly #database: RootDatabase<Uint8Array, Buffer>;
  readonly #store: Store;
  readonly #path: string;
  readonly #inode: number;
  readonly #sleepers = new Set<() => void>();
  #poll: NodeJS.Timeout | undefined;

  constructor(database: RootDatabase<Uint8Array, Buffer>, path: string) {
    this.#database = database;
    this.#store = new Store(database);
    this.#path = path;
    this.#inode = statSync(path).ino;
  }

  async get(key: string): Promise<Register | undefined> {
    return this.#read(() => this.#store.get(key));
  }

  put({ key, value, writeId, expected }: Put, signal: AbortSignal): Promise<WriteOutcome> {
    return this.#write(key, expected, signal, (version) => ({
      type: 'put',
      register: { key, value, version, writeId },
    }));
  }

  delete(key: string, expected: number, signal: AbortSignal): Promise<WriteOutcome> {
    return this.#write(key, expected, signal, (version) => ({ type: 'delete', key, version }));
  }

  async list(prefix: string, after: string | undefined, limit: number): Promise<Page> {
    return this.#read(() => this.#store.list(prefix, after, limit));
  }

  async *watch(prefix: string, since: number, signal: AbortSignal): AsyncGenerator<LedgerChange> {
    let latest = this.#read(() => this.#store.head().revision);
    for (let seen = since; seen <= latest;) {
      if (signal.aborted) return;
      if (seen === latest) {
        await this.#nextLook();
        latest = this.#tryRead(() => this.#store.head().revision) ?? -1;
        continue;
      }
      const change = this.#tryRead(() => this.#store.change(seen + 1));
      if (!change) break;
      seen++;
      if ((change.type === 'put' ? change.register : change).key.startsWith(prefix)) yield change;
    }
    yield { type: 'resync' };
  }

  isNew(): boolean {
    return this.#read(() => !this.#store.head().hasLostView);
  }

  #read<T>(read: () => T): T {
    try {
      // An open file outlives its name. Members on the old file and on a new one would both be sure.
      if (statSync(this.#path, { throwIfNoEntry: false })?.ino !== this.#inode)
        throw new Error('it was deleted or replaced: restart this member');
      // lmdb would keep one snapshot for a while, and so miss another process's commit.
      this.#database.resetReadTxn();
      this.#store.head();
      return read();
    } catch (error) {
      throw unavailable(`cannot use the ledger ${this.#path}: ${messageOf(error)}`);
    }
  }

  #tryRead<T>(read: () => T): T | undefined {
    try {
      return this.#read(read);
    } catch {
      return undefined;
    }
  }

  async #write(
    key: string,
    expected: Condition['expected'],
    signal: AbortSignal,
    changeAt: (version: number) => Change,
  ): Promise<WriteOutcome> {
    this.#read(() => undefined);
    let hasBegun = false;
    // One process writes at a time, and one that is paused in a transaction holds up the rest.
    const late = (): never => {
      throw unavailable(`another process held the ledger ${this.#path} until time ran out`);
    };
    const committed = this.#database
      .childTransaction((): WriteOutcome => {
        if (signal.aborted) late();
        const version = this.#store.head().revision + 1;
        if ((this.#store.get(key)?.version ?? 'absent') !== expected) return { outcome: 'conflict' };
        this.#store.apply(changeAt(version));
        hasBegun = true;
        return { outcome: 'done', version };
      })
      .catch(async (error: unknown): Promise<WriteOutcome> => {
        const cause = await causeOf(error);
        if (/no space left|quota exceeded|file too large|MDB_MAP_FULL/i.test(cause))
          throw new Problem('store_full', `no room for the ledger ${this.#path}: ${cause}`);
        if (hasBegun) return { outcome: 'unknown', cause };
        throw unavailable(`cannot write the ledger ${this.#path}: ${cause}`);
      })
      .finally(() => this.#wake());
    return orOnAbort(committed, signal, () =>
      hasBegun ? { outcome: 'unknown', cause: 'the disk did not answer in time' } : late(),
    );
  }

  #nextLook(): Promise<void> {
    this.#poll ??= setTimeout(() => this.#wake(), POLL_MS);
    return new Promise((wake) => this.#sleepers.add(wake));
  }

  #wake(): void {
    clearTimeout(this.#poll);
    this.#poll = undefined;
    for (const wake of this.#sleepers) wake();
    this.#sleepers.clear();
  }
}

/** A failed commit has its reason in a second promise, which would end the process if nobody heard it. */
async function causeOf(error: unknown): Promise<string> {
  if (!(error instanceof Error && 'commitError' in error)) return messageOf(error);
  return Promise.resolve(error.commitError).then(() => error.message, messageOf);
}
