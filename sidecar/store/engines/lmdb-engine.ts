import { Damage } from '../../disk/damage.ts';
import { LmdbFile, isDamage, type Database } from '../../disk/lmdb-file.ts';
import { UserError, messageOf } from '../../errors/user-error.ts';
import type { Engine, Memo } from '../core/engine.ts';
import type { Packed } from '../core/entry.ts';
import { endOf, partitionIn, type Id } from '../core/id.ts';
import {
  HEAD_KEY,
  damaged,
  decodeEntry,
  decodeHead,
  encodeEntry,
  encodeHead,
  keyOf,
  type Identity,
} from './data-file.ts';

const PAGE_BYTES = 4096;
/** A node's header, its pointer and the checksum. */
const OVERHEAD_BYTES = 16;
/** Pages that split in the middle end up about two thirds full. */
const SLACK = 1.5;
/** LMDB's own default. One process has the file, and a backup tool may too. */
const READERS = 126;
/** Reads look at the file this often at most, since a look costs as much as several of them. */
const LOOK_MS = 10;
const RETRY_MS = 1000;

/** `null` is a removal. */
type Changes = Map<Id, Packed | null>;
type Waiter = (fault: string | undefined) => void;

/** What people must be told of the file. */
export interface DiskEvents {
  /** Writes have begun to fail, or with no fault work again. */
  onFault(fault: string | undefined): void;
  /** A copy has failed its checksum. */
  onDropped(): void;
  /** The file can no longer be used. Nothing may be answered from it, not even that a key is absent. */
  onBroken(error: UserError): never;
}

const UNHEARD: DiskEvents = {
  onFault() {},
  onDropped() {},
  onBroken(error) {
    throw error;
  },
};

/** Writes show at once, from memory, and reach the disk in groups, one synced transaction at a time. */
export class LmdbEngine implements Engine {
  readonly isDurable = true;
  memo: Memo | undefined;
  fault: string | undefined;
  onCorrupt: (packed: Packed) => void = () => {};
  readonly #file: LmdbFile;
  readonly #database: Database;
  readonly #events: DiskEvents;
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
  #nextLookAtMs = 0;
  #retry: NodeJS.Timeout | undefined;

  /** Throws a UserError. */
  constructor(path: string, identity: Identity, events = UNHEARD) {
    this.#identity = identity;
    this.#events = events;
    const head = { key: keyOf(HEAD_KEY), value: encodeHead(identity, undefined) };
    try {
      this.#file = new LmdbFile(path, { head, maxReaders: READERS });
      this.#database = this.#file.database;
      this.memo = decodeHead(this.#database.get(head.key) ?? Buffer.of(), identity, path);
      // Entries are checked as they are read, and one that has strayed from every partition never would be.
      for (const key of this.#database.getKeys())
        if (
          (key.length < 3 || key.readUInt16BE() >= identity.partitions || key[2] === 0xff) &&
          !key.equals(head.key)
        )
          throw new Damage('a key is garbled');
    } catch (error) {
      if (error instanceof UserError) throw error;
      if (isDamage(error)) throw damaged(path, messageOf(error));
      throw new UserError(
        `cannot open the store ${path}: ${messageOf(error)}; allowed: a file that this user can write, on a disk with room`,
      );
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
    let stored;
    try {
      this.#look();
      stored = this.#database.getBinaryFast(key);
    } catch (error) {
      this.#break(messageOf(error));
    }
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
    for (const { key, value } of this.#stored(from, endOf(partition))) {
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

  *#stored(from: Id, to: Id): Generator<{ key: Buffer; value: Buffer }> {
    try {
      this.#look();
      yield* this.#database.getRange({ start: keyOf(from), end: keyOf(to) });
    } catch (error) {
      this.#break(messageOf(error));
    }
  }

  #look(): void {
    const nowMs = performance.now();
    if (nowMs < this.#nextLookAtMs) return;
    this.#file.checkPresence();
    this.#nextLookAtMs = nowMs + LOOK_MS;
  }

  #break(how: string): never {
    return this.#events.onBroken(damaged(this.#file.path, how));
  }

  #check(id: Id, key: Buffer, stored: Buffer): Packed | undefined {
    const { packed, isSound } = decodeEntry(key, stored);
    if (isSound) return packed;
    this.remove(id);
    this.#events.onDropped();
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
    this.#setFault(await this.#write(changes, head));
    if (this.fault === undefined) this.#settle(changes);
    else {
      this.#next.changes = new Map([...changes, ...this.#next.changes]);
      this.#next.head ??= head;
    }
    this.#committing = undefined;
    // After a failure, only a new caller or the timer makes it try again.
    if (this.fault === undefined || this.#next.waiters.length > 0) this.#schedule();
    for (const waiter of waiters) waiter(this.fault);
  }

  /** While there is a fault the store takes nothing new, so no caller would find out that it is over. */
  #setFault(fault: string | undefined): void {
    if ((fault === undefined) === (this.fault === undefined)) return void (this.fault = fault);
    this.fault = fault;
    this.#events.onFault(fault);
    clearInterval(this.#retry);
    if (fault === undefined) return;
    this.#retry = setInterval(() => this.#file.isDiskFull || this.#schedule(), RETRY_MS).unref();
  }

  async #write(changes: Changes, head: Buffer | undefined): Promise<string | undefined> {
    const database = this.#database;
    try {
      this.#file.checkPresence();
      await database.batch(() => {
        for (const [id, packed] of changes)
          void (packed === null
            ? database.remove(keyOf(id))
            : database.put(keyOf(id), encodeEntry(id, packed)));
        if (head) void database.put(keyOf(HEAD_KEY), head);
      });
      // What went to a file with no name must not be acknowledged.
      this.#file.checkPresence();
      database.resetReadTxn();
      return undefined;
    } catch (error) {
      const { kind, cause } = await this.#file.explain(error);
      return kind === 'damage' ? this.#break(cause) : cause;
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
