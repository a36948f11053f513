import { createHash } from 'node:crypto';
import { mkdirSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { Damage, Displacement } from '../../disk/damage.ts';
import { LmdbFile, isDamage } from '../../disk/lmdb-file.ts';
import { Problem } from '../../errors/problem.ts';
import { messageOf } from '../../errors/user-error.ts';
import { orOnAbort, unavailable, type Backend } from '../backend.ts';
import type { Condition, LedgerChange, Page, Put, Register, WriteOutcome } from '../ledger.ts';
import { Gate } from './gate.ts';
import { NEW_HEAD, Store, type Change } from './store.ts';

/** LMDB tells no process of another's commit, so watches look. A look takes microseconds. */
const POLL_MS = 20;
export const MAX_PROCESSES = 1024;
const REMEDY =
  'Stop every member, and restore it or move it away. Fences then repeat, so reset whatever remembers them';

export async function openLmdb(folder: string, cluster: string): Promise<Backend> {
  const path = ledgerFile(folder, cluster);
  let gate, file;
  try {
    mkdirSync(folder, { recursive: true, mode: 0o700 });
    gate = new Gate(`${path}-gate`, MAX_PROCESSES);
    file = gate.holdWhile(() => new LmdbFile(path, { head: NEW_HEAD, maxReaders: MAX_PROCESSES }));
    new Store(file.database).checkAll();
    return new LmdbBackend(file, gate);
  } catch (error) {
    await file?.close();
    await gate?.close();
    throw new Error(explain('open', path, error));
  }
}

function explain(verb: string, path: string, error: unknown): string {
  if (isDamage(error)) return `the ledger ${path} is damaged: ${messageOf(error)}. ${REMEDY}`;
  return `cannot ${verb} the ledger ${path}: ${messageOf(error)}`;
}

/** A cluster id may be too long for a file's name, or differ from another only in case. */
export function ledgerFile(folder: string, cluster: string): string {
  return join(resolve(folder), `${createHash('sha256').update(cluster).digest('hex').slice(0, 16)}.mdb`);
}

class LmdbBackend implements Backend {
  readonly #file: LmdbFile;
  readonly #gate: Gate;
  readonly #store: Store;
  readonly #path: string;
  readonly #sleepers = new Set<() => void>();
  #poll: NodeJS.Timeout | undefined;
  /** Once there is any, the file is neither read nor written again. */
  #damage: unknown;
  #isClosed = false;

  constructor(file: LmdbFile, gate: Gate) {
    this.#file = file;
    this.#gate = gate;
    this.#store = new Store(file.database);
    this.#path = file.path;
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

  async close(signal: AbortSignal): Promise<void> {
    this.#isClosed = true;
    await orOnAbort(this.#gate.settled, signal, () => {});
  }

  #read<T>(read: () => T): T {
    try {
      if (this.#damage) throw this.#damage;
      // An open file outlives its name. Members on the old file and on a new one would both be sure.
      this.#file.checkPresence();
      // lmdb would keep one snapshot for a while, and so miss another process's commit.
      this.#file.database.resetReadTxn();
      this.#store.head();
      return read();
    } catch (error) {
      throw this.#refusal('use', error);
    }
  }

  #refusal(verb: string, error: unknown): Problem {
    if (isDamage(error) && !(error instanceof Displacement)) this.#damage = error;
    return unavailable(explain(verb, this.#path, error));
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
    if (this.#isClosed) throw unavailable('this member is leaving');
    this.#read(() => undefined);
    let hasBegun = false;
    // One process writes at a time, and one that is paused in a transaction holds up the rest.
    const late = (): never => {
      throw unavailable(`another process held the ledger ${this.#path} until time ran out`);
    };
    const apply = (): WriteOutcome => {
      if (signal.aborted) late();
      const version = this.#store.head().revision + 1;
      if ((this.#store.get(key)?.version ?? 'absent') !== expected) return { outcome: 'conflict' };
      this.#store.apply(changeAt(version));
      hasBegun = true;
      return { outcome: 'done', version };
    };
    const onFailed = async (error: unknown): Promise<WriteOutcome> => {
      if (error instanceof Problem) throw error;
      const { kind, cause } = await this.#file.explain(error);
      if (kind === 'no_room')
        throw new Problem('store_full', `no room for the ledger ${this.#path}: ${cause}`);
      const refusal = this.#refusal('write', kind === 'damage' ? new Damage(cause) : cause);
      if (hasBegun) return { outcome: 'unknown', cause };
      throw refusal;
    };
    const committed = this.#gate
      .pass(() => this.#file.database.childTransaction(apply).catch(onFailed))
      .catch(onFailed)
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
