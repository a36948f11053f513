/**
 * The stored format. One LMDB database holds, as MessagePack:
 * - `head`: the format, the revision, and how far back the changes go;
 * - `r/KEY`: a register;
 * - `c/REVISION`, in 16 digits: a recent change, for watches.
 */
import { decode, encode } from '@msgpack/msgpack';
import type { RootDatabase } from 'lmdb';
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
/** Copied, since what is decoded aliases its input, and lmdb reuses buffers. */
const read = (bytes: Uint8Array): unknown => decode(new Uint8Array(bytes));

/** Reads see the transaction that is open. `apply` needs a write transaction. */
export class Store {
  readonly #database: RootDatabase<Uint8Array, Buffer>;

  constructor(database: RootDatabase<Uint8Array, Buffer>) {
    this.#database = database;
  }

  /** Checked at every use, since a member of a later release may share the file. */
  head(): Head {
    const bytes = this.#database.get(HEAD);
    if (!bytes) return { format: FORMAT, revision: 0, forgotten: 0, changeBytes: 0, hasLostView: false };
    const head = read(bytes) as Head;
    if (head.format !== FORMAT)
      throw new NewerFormatError(
        `it has format ${head.format}, and this release reads format ${FORMAT}: upgrade Ringside`,
      );
    return head;
  }

  get(key: string): Register | undefined {
    const bytes = this.#database.get(registerKey(key));
    return bytes && (read(bytes) as Register);
  }

  list(prefix: string, after: string | undefined, limit: number): Page {
    const range = this.#database.getRange(keyRange(REGISTERS, prefix, after));
    return firstPage(
      range.map(({ value }) => read(value) as Register),
      limit,
      this.head().revision,
    );
  }

  /** Undefined if it is no longer kept. */
  change(revision: number): Change | undefined {
    const bytes = this.#database.get(changeKey(revision));
    return bytes && (read(bytes) as Change);
  }

  /** `change` must have the revision that follows the head's. */
  apply(change: Change): void {
    const head = this.head();
    if (change.type === 'put')
      this.#database.putSync(registerKey(change.register.key), encode(change.register));
    else this.#database.removeSync(registerKey(change.key));
    head.hasLostView ||= change.type === 'delete' && change.key === VIEW_KEY;

    const bytes = encode(change);
    this.#database.putSync(changeKey(++head.revision), bytes);
    head.changeBytes += bytes.length;
    while (head.revision - head.forgotten > MAX_KEPT_CHANGES || head.changeBytes > MAX_KEPT_CHANGE_BYTES) {
      const oldest = changeKey(++head.forgotten);
      head.changeBytes -= this.#database.get(oldest)?.length ?? 0;
      this.#database.removeSync(oldest);
    }
    this.#database.putSync(HEAD, encode(head));
  }
}
