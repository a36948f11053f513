/**
 * The stored format. One LMDB database holds, each as MessagePack and then a checksum:
 * - `head`: the format, the revision, and how far back the changes go;
 * - `r/KEY`: a register;
 * - `c/REVISION`, in 16 digits: a recent change, for watches.
 */
import { decode, encode } from '@msgpack/msgpack';
import { soundBody, withChecksum } from '../../disk/checksum.ts';
import { Damage } from '../../disk/damage.ts';
import { formatOf } from '../../disk/format-number.ts';
import type { Database } from '../../disk/lmdb-file.ts';
import { NewerFormatError } from '../../errors/user-error.ts';
import { VIEW_KEY, type LedgerChange, type Page, type Register } from '../ledger.ts';
import { firstPage, keyRange } from '../pages.ts';

export const FORMAT = 1;
/** A watch that falls further behind than either gets a resync. */
export const MAX_KEPT_CHANGES = 4096;
export const MAX_KEPT_CHANGE_BYTES = 32 * 1024 * 1024;

const HEAD = Buffer.from('head');
const REGISTERS = 'r/';

export type Change = Exclude<LedgerChange, { type: 'resync' }>;

interface Head {
  format: number;
  revision: number;
  /** Every change above this revision is kept. */
  forgotten: number;
  changeBytes: number;
  hasLostView: boolean;
}

const registerKey = (key: string): Buffer => Buffer.from(REGISTERS + key);
const changeKey = (revision: number): Buffer => Buffer.from(`c/${String(revision).padStart(16, '0')}`);

const FIRST_HEAD: Head = { format: FORMAT, revision: 0, forgotten: 0, changeBytes: 0, hasLostView: false };
/** All that a new file has. */
export const NEW_HEAD = { key: HEAD, value: withChecksum(HEAD, encode(FIRST_HEAD)) };

function bodyOf(key: Buffer, stored: Buffer): Uint8Array {
  const body = soundBody(key, stored);
  if (!body) throw new Damage('an entry has failed its checksum');
  return body;
}

/** Reads see the transaction that is open. `apply` needs a write transaction. */
export class Store {
  readonly #database: Database;

  constructor(database: Database) {
    this.#database = database;
  }

  /** Checked at every use, since a member of a later release may share the file. */
  head(): Head {
    const stored = this.#database.get(HEAD);
    if (!stored) throw new Damage('it has no head');
    const body = soundBody(HEAD, stored);
    const head = body && (decode(body) as Head);
    if (head?.format === FORMAT) return head;
    const format = formatOf(stored) ?? FORMAT;
    if (format === FORMAT) throw new Damage('its head is garbled');
    throw new NewerFormatError(
      `it has format ${format}, and this release reads format ${FORMAT}: upgrade Ringside`,
    );
  }

  /** Throws Damage unless every entry is sound. One whose key has changed would otherwise pass for absent. */
  checkAll(): void {
    this.head();
    for (const { key, value } of this.#database.getRange()) bodyOf(key, value);
  }

  get(key: string): Register | undefined {
    return this.#get(registerKey(key)) as Register | undefined;
  }

  list(prefix: string, after: string | undefined, limit: number): Page {
    const range = this.#database.getRange(keyRange(REGISTERS, prefix, after));
    return firstPage(
      range.map(({ key, value }) => decode(bodyOf(key, value)) as Register),
      limit,
      this.head().revision,
    );
  }

  /** Undefined if it is no longer kept. */
  change(revision: number): Change | undefined {
    return this.#get(changeKey(revision)) as Change | undefined;
  }

  /** `change` must have the revision that follows the head's. */
  apply(change: Change): void {
    const head = this.head();
    if (change.type === 'put') this.#put(registerKey(change.register.key), change.register);
    else this.#database.removeSync(registerKey(change.key));
    head.hasLostView ||= change.type === 'delete' && change.key === VIEW_KEY;

    const key = changeKey(++head.revision);
    head.changeBytes += this.#put(key, change);
    while (head.revision - head.forgotten > MAX_KEPT_CHANGES || head.changeBytes > MAX_KEPT_CHANGE_BYTES) {
      const oldest = changeKey(++head.forgotten);
      head.changeBytes -= this.#database.get(oldest)?.length ?? 0;
      this.#database.removeSync(oldest);
    }
    this.#put(HEAD, head);
  }

  #get(key: Buffer): unknown {
    const stored = this.#database.get(key);
    return stored && decode(bodyOf(key, stored));
  }

  /** Returns how many bytes it took. */
  #put(key: Buffer, document: object): number {
    const stored = withChecksum(key, encode(document));
    this.#database.putSync(key, stored);
    return stored.length;
  }
}
