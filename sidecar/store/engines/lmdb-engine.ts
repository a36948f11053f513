import { open, type RootDatabase } from 'lmdb';
import { UserError, messageOf } from '../../errors/user-error.ts';
import type { Engine, Memo } from '../core/engine.ts';
import type { Packed } from '../core/entry.ts';
import { endOf, partitionIn, type Id } from '../core/id.ts';
import { HEAD_KEY, decodeEntry, decodeHead, encodeEntry, encodeHead, type Identity } from './data-file.ts';

const PAGE_BYTES = 4096;
/** A node's header, its pointer and the checksum. */
const OVERHEAD_BYTES = 16;
/** Pages that split in the middle end up about two thirds full. */
const SLACK = 1.5;

/** `null` is a removal. */
type Changes = Map<Id, Packed | null>;
type Waiter = (fault: string | undefined) => void;

const keyOf = (id: Id): Buffer => Buffer.from(id, 'latin1');

/** Writes show at once, from memory, and reach the disk in groups, one synced transaction at a time. */
export class LmdbEngine implements Engine {
  readonly isDurable = true;
  memo: Memo | undefined;
  fault: string | undefined;
  onCorrupt: (packed: Packed) => void = () => {};
  readonly #database: RootDatabase<Buffer, Buffer>;
  readonly #identity: Identity;
  /** Every change that is not known to be on the disk, by partition. */
  readonly #overlay = new Map<number, Changes>();
  /** What the next transaction will carry, and who waits for it. */
  #next: { changes: Changes; head?: Buffer | undefined; waiters: Waiter[] } = {
    changes: new Map(),
    waiters: [],
  };
  /** Who waits for the transaction in progress, if there is one. */
  #committing: Waiter[] | undefined;
  #isScheduled = false;

  /** Throws a UserError. */
  constructor(path: string, identity: Identity) {
    this.#identity = identity;
    try {
      this.#database = open<Buffer, Buffer>({
        path,
        noSubdir: true,
        encoding: 'binary',
        keyEncoding: 'binary',
        // A commit is then on the disk when its promise resolves.
        overlappingSync: false,
        // With it, a failed commit rejects a promise that nobody holds, and so ends the process.
        eventTurnBatching: false,
      });
      const head = this.#database.get(keyOf(HEAD_KEY));
      if (head) this.memo = decodeHead(head, identity, path);
      else this.#database.putSync(keyOf(HEAD_KEY), encodeHead(identity, undefined));
    } catch (error) {
      throw error instanceof UserError
        ? error
        : new UserError(`cannot open the store ${path}: ${messageOf(error)}`);
    }
  }

  /** Forgets everything. It is for before the first use. */
  clear(): void {
    this.#database.transactionSync(() => {
      this.#database.clearSync();
      this.#database.putSync(keyOf(HEAD_KEY), encodeHead(this.#identity, undefined));
    });
    this.memo = undefined;
  }

  costOf({ length }: Packed): number {
    if (length < PAGE_BYTES / 2) return Math.ceil((length + OVERHEAD_BYTES) * SLACK);
    return Math.ceil((length + 2 * OVERHEAD_BYTES) / PAGE_BYTES) * PAGE_BYTES;
  }

  get(id: Id): Packed | undefined {
    const changed = this.#overlay.get(partitionIn(id))?.get(id);
    if (changed !== undefined) return changed ?? undefined;
    const key = keyOf(id);
    const stored = this.#database.getBinaryFast(key);
    return stored && this.#check(id, key, stored);
  }

  put(id: Id, packed: Packed): void {
    this.#change(id, packed);
  }

  remove(id: Id): void {
    this.#change(id, null);
  }

  *range(from: Id): Generator<Packed> {
    const partition = partitionIn(from);
    const changes = [...(this.#overlay.get(partition) ?? [])]
      .filter(([id]) => id >= from)
      .sort(([a], [b]) => (a < b ? 1 : -1));
    for (const { key, value } of this.#database.getRange({
      start: keyOf(from),
      end: keyOf(endOf(partition)),
    })) {
      const id = key.toString('latin1');
      let isChanged = false;
      for (let change = changes.at(-1); change && change[0] <= id; change = changes.at(-1)) {
        changes.pop();
        isChanged = change[0] === id;
        if (change[1] !== null) yield change[1];
      }
      const packed = isChanged ? undefined : this.#check(id, key, value);
      if (packed !== undefined) yield packed;
    }
    for (const [, packed] of changes.reverse()) if (packed !== null) yield packed;
  }

  remember(memo: Memo): void {
    this.#next.head = encodeHead(this.#identity, memo);
    this.#schedule();
  }

  flush(done: Waiter): void {
    const waiters = this.#hasNext ? this.#next.waiters : this.#committing;
    if (!waiters) return done(undefined);
    waiters.push(done);
    this.#schedule();
  }

  get #hasNext(): boolean {
    return this.#next.changes.size > 0 || this.#next.head !== undefined;
  }

  #check(id: Id, key: Buffer, stored: Buffer): Packed | undefined {
    const { packed, isSound } = decodeEntry(key, stored);
    if (isSound) return packed;
    this.remove(id);
    this.onCorrupt(packed);
    return undefined;
  }

  #change(id: Id, packed: Packed | null): void {
    const partition = partitionIn(id);
    const changes = this.#overlay.get(partition) ?? new Map<Id, Packed | null>();
    this.#overlay.set(partition, changes.set(id, packed));
    this.#next.changes.set(id, packed);
    this.#schedule();
  }

  #schedule(): void {
    if (this.#isScheduled || this.#committing || !this.#hasNext) return;
    this.#isScheduled = true;
    setImmediate(() => void this.#commit());
  }

  async #commit(): Promise<void> {
    const { changes, head, waiters } = this.#next;
    this.#next = { changes: new Map(), waiters: [] };
    this.#committing = waiters;
    this.#isScheduled = false;
    this.fault = await this.#write(changes, head);
    if (this.fault === undefined) this.#settle(changes);
    else {
      this.#next.changes = new Map([...changes, ...this.#next.changes]);
      this.#next.head ??= head;
    }
    this.#committing = undefined;
    // After a failure, only a new caller makes it try again.
    if (this.fault === undefined || this.#next.waiters.length > 0) this.#schedule();
    for (const waiter of waiters) waiter(this.fault);
  }

  async #write(changes: Changes, head: Buffer | undefined): Promise<string | undefined> {
    const database = this.#database;
    try {
      await database.batch(() => {
        for (const [id, packed] of changes)
          void (packed === null
            ? database.remove(keyOf(id))
            : database.put(keyOf(id), encodeEntry(id, packed)));
        if (head) void database.put(keyOf(HEAD_KEY), head);
      });
      database.resetReadTxn();
      return undefined;
    } catch (error) {
      // lmdb rejects with a general error, which holds a promise that rejects with the real one.
      const { commitError } = error as { commitError?: Promise<never> };
      return messageOf((await commitError?.catch((cause: unknown) => cause)) ?? error);
    }
  }

  #settle(changes: Changes): void {
    for (const id of changes.keys()) {
      const overlay = this.#overlay.get(partitionIn(id));
      if (!this.#next.changes.has(id)) overlay?.delete(id);
      if (overlay?.size === 0) this.#overlay.delete(partitionIn(id));
    }
  }
}
