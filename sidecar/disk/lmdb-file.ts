import { randomUUID } from 'node:crypto';
import * as fs from 'node:fs';
import { dirname } from 'node:path';
import { open, type RootDatabase } from 'lmdb';
import { codeOf, messageOf } from '../errors/user-error.ts';
import { Damage, Displacement } from './damage.ts';
import { checkPages, hasMagic } from './lmdb-pages.ts';

export type Database = RootDatabase<Buffer, Buffer>;

/** Each reader has a cache line of the lock file, after a header of less than a page. */
const lockBytesFor = (readers: number): number => 4096 + 64 * readers;
/** File systems refuse writes a little before their last block has gone. */
const FULL_BELOW_BYTES = 256 * 1024;
const NO_ROOM = /no space left|quota exceeded|file too large|MDB_MAP_FULL/i;
const BROKEN = /MDB_(CORRUPTED|PAGE_NOTFOUND|INVALID|PANIC|CURSOR_FULL|INCOMPATIBLE|PROBLEM)/;

export interface LmdbFileOptions {
  /** The one entry of a new file. A file is never without it, so emptiness is damage and not a fresh start. */
  head: { key: Buffer; value: Buffer };
  /** How many processes may have it open. */
  maxReaders: number;
}

export interface CommitFailure {
  cause: string;
  kind: 'no_room' | 'damage' | 'other';
}

/** An LMDB database in one file, guarded against the faults that LMDB answers with a signal or with silence. */
export class LmdbFile {
  readonly path: string;
  readonly database: Database;
  readonly #descriptor: number;
  readonly #inode: number;
  #bytes: number;

  /** Makes the file if there is none. No other process may be writing it. Throws Damage, having changed nothing, or the system's error. */
  constructor(path: string, options: LmdbFileOptions) {
    this.path = path;
    if (!fs.existsSync(path)) create(path, options);
    const descriptor = (this.#descriptor = fs.openSync(path, 'r+'));
    try {
      ({ ino: this.#inode, size: this.#bytes } = fs.fstatSync(descriptor));
      checkPages(descriptor);
      this.database = openWithHead(path, options);
    } catch (error) {
      fs.closeSync(descriptor);
      throw error;
    }
  }

  close(): Promise<void> {
    fs.closeSync(this.#descriptor);
    return this.database.close();
  }

  get isDiskFull(): boolean {
    return isDiskFull(this.path);
  }

  /** Throws Damage if it has lost its name, its end or its beginning. LMDB would write on, or die of a signal. */
  checkPresence(): void {
    const stats = fs.statSync(this.path, { throwIfNoEntry: false });
    if (stats?.ino !== this.#inode) throw new Displacement('it was deleted or replaced while in use');
    if (stats.size < this.#bytes) throw new Damage(`it was cut short while in use, to ${stats.size} bytes`);
    if (!hasMagic(this.#descriptor)) throw new Damage('it was overwritten while in use');
    this.#bytes = stats.size;
  }

  /** Call it at once for every failed commit: the reason is in a second promise, which ends the process if nobody hears it. */
  async explain(error: unknown): Promise<CommitFailure> {
    const reason = error instanceof Error && 'commitError' in error ? error.commitError : undefined;
    const real = await Promise.resolve(reason).then(
      () => error,
      (cause: unknown) => cause,
    );
    const cause = causeOf(real, this.path);
    return { cause, kind: isDamage(real) ? 'damage' : NO_ROOM.test(cause) ? 'no_room' : 'other' };
  }
}

/** Whether an error of a read or a write shows that the file can no longer be used. */
export function isDamage(error: unknown): boolean {
  return error instanceof Damage || BROKEN.test(messageOf(error));
}

function causeOf(error: unknown, path: string): string {
  const message = messageOf(error);
  // LMDB calls a write that only partly fits an input/output error.
  const isFull = /no space left/i.test(message) || (/input\/output|i\/o/i.test(message) && isDiskFull(path));
  return isFull ? 'no space left on device' : message;
}

function isDiskFull(path: string): boolean {
  try {
    const { bavail, bsize } = fs.statfsSync(dirname(path));
    return bavail * bsize < FULL_BELOW_BYTES;
  } catch {
    return false;
  }
}

function openWithHead(path: string, options: LmdbFileOptions): Database {
  const database = openDatabase(path, options);
  if (database.doesExist(options.head.key)) return database;
  void database.close();
  throw new Damage('it has no head');
}

function openDatabase(path: string, { maxReaders }: LmdbFileOptions): Database {
  // LMDB would map a lock file with no blocks, which on a full disk is a SIGBUS. Appending disturbs no other process.
  const lock = `${path}-lock`;
  const missingBytes = lockBytesFor(maxReaders) - (fs.statSync(lock, { throwIfNoEntry: false })?.size ?? 0);
  if (missingBytes > 0) fs.appendFileSync(lock, Buffer.alloc(missingBytes));
  return open<Buffer, Buffer>({
    path,
    noSubdir: true,
    encoding: 'binary',
    keyEncoding: 'binary',
    // A commit is then on the disk before its promise resolves, or any process can read it.
    overlappingSync: false,
    // With it, a failed commit rejects a promise that nobody holds, and so ends the process.
    eventTurnBatching: false,
    maxReaders,
  });
}

/** The file gets its name only when it is whole, so neither a crash nor a full disk leaves one that looks damaged. */
function create(path: string, options: LmdbFileOptions): void {
  const draft = `${path}.${randomUUID()}`;
  try {
    const database = openDatabase(draft, options);
    try {
      database.putSync(options.head.key, options.head.value);
    } finally {
      void database.close();
    }
    publish(draft, path);
  } catch (error) {
    throw new Error(causeOf(error, path));
  } finally {
    for (const leftover of [draft, `${draft}-lock`]) if (fs.existsSync(leftover)) fs.unlinkSync(leftover);
  }
}

/** Of two processes that make one file, the first wins. */
function publish(draft: string, path: string): void {
  try {
    fs.linkSync(draft, path);
  } catch (error) {
    // Some volumes have no hard links. Those are no place for a shared file either.
    if (codeOf(error) !== 'EEXIST' && !fs.existsSync(path)) fs.renameSync(draft, path);
  }
  if (process.platform === 'win32') return;
  // LMDB syncs its file, but not the file's name.
  const folder = fs.openSync(dirname(path), 'r');
  try {
    fs.fsyncSync(folder);
  } catch (error) {
    if (codeOf(error) !== 'EINVAL') throw error;
  } finally {
    fs.closeSync(folder);
  }
}
