/**
 * Compare-and-swap registers, kept by somebody else's consensus. Views, locks and records all go
 * through this one interface. It is types and constants only, so pure cores may import it.
 */

/** Room for a key of 1,024 bytes behind a service's prefix. */
export const MAX_REGISTER_KEY_BYTES = 1100;
export const MAX_REGISTER_BYTES = 256 * 1024;
export const MAX_PAGE_ITEMS = 1000;
/** A page ends with the register that takes its values past this. */
export const MAX_PAGE_BYTES = 512 * 1024;
/** The register of exclusive ownership. No quota lets other keys crowd it out. */
export const VIEW_KEY = 'view';
/** A quota keeps some room for these keys alone. */
export const LOCK_PREFIX = 'locks/';

export interface Register {
  key: string;
  value: Uint8Array;
  /**
   * The store-wide revision of the write that made it: an integer below 2^53, above that of every
   * write that ended before this one began, to any key, deleted or not.
   */
  version: number;
  /** That write's id, by which its sender can recognise it. */
  writeId: string;
}

export interface Condition {
  /** The version that the register must have, or that it must not exist. */
  expected: number | 'absent';
}

export interface Put extends Condition {
  key: string;
  value: Uint8Array;
  /** Unique to this write: at most 64 ASCII characters. */
  writeId: string;
  /** It replaces a value with a mark of its deletion, which a quota of bytes lets through though it be larger. */
  isDeletion?: boolean | undefined;
}

export type WriteOutcome =
  | { outcome: 'done'; version: number }
  /** The condition did not hold, and nothing was written. */
  | { outcome: 'conflict' }
  /** It may have been applied, or may yet be. Only reading can tell. */
  | { outcome: 'unknown'; cause: string };

export interface Page {
  /** In the order of their keys' bytes. A page may be short, or empty, and still have a `next`. */
  items: Register[];
  /** The `after` of the next page, if there is one. */
  next: string | undefined;
  /** The page shows every write up to this revision. A watch from here misses nothing. */
  revision: number;
}

export type LedgerChange =
  | { type: 'put'; register: Register }
  | { type: 'delete'; key: string; version: number }
  /** Changes were missed, and the watch is over. List again. */
  | { type: 'resync' };

export interface CallOptions {
  /** Ends the call early. Without it, every call but a watch still has a deadline of a few seconds. */
  signal?: AbortSignal | undefined;
}

/**
 * A call throws a Problem (`ledger_unavailable`, `too_large`, `store_full` or `overloaded`) only when it
 * certainly had no effect. No back end repeats a write that may have arrived.
 */
export interface Ledger {
  /** Linearizable: it reflects every write that ended before the call began. */
  get(key: string, options?: CallOptions): Promise<Register | undefined>;
  put(put: Put, options?: CallOptions): Promise<WriteOutcome>;
  /** Deleting what is absent is a conflict. */
  delete(key: string, expected: number, options?: CallOptions): Promise<WriteOutcome>;
  list(
    prefix: string,
    page: { after?: string | undefined; limit: number },
    options?: CallOptions,
  ): Promise<Page>;
  /**
   * Every change with a version above `since`, in order, until `signal` aborts or a `resync`. It
   * throws a Problem if it cannot begin, and ends with a `resync` if it breaks later.
   */
  watch(prefix: string, since: number, signal: AbortSignal): AsyncIterable<LedgerChange>;
  /**
   * True only if this store has never lost a view: where it has none it never had one, and nobody
   * can hold a lease. Ask after the read that found none. Only `lmdb` can know; the others say false.
   */
  isNew?(): Promise<boolean>;
}
