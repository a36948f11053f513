import { messageOf } from '../../sidecar/errors/user-error.ts';
import { CALL_TIMEOUT_MS, unavailable, within } from '../../sidecar/ledger/backend.ts';
import {
  LOCK_PREFIX,
  VIEW_KEY,
  type LedgerChange,
  type Page,
  type Put,
  type Register,
  type WriteOutcome,
} from '../../sidecar/ledger/ledger.ts';
import { firstPage } from '../../sidecar/ledger/pages.ts';
import type { Allowance } from './allowance.ts';
import { bytesOf, versionOfChange, type Book } from './book.ts';
import type { Census, EntryApi } from './entry-api.ts';
import { entryName, unreadable, type Owner } from './entry.ts';
import type { Mirror } from './mirror.ts';
import type { WriteKind } from './quotas.ts';
import { SharedReads } from './shared-reads.ts';

/** By then a silent watch has been given up, and the mirror refuses writes until it is current again. */
export const MAX_MIRROR_LAG_MS = 35_000;

export interface ClusterLedgerOptions {
  owner: Owner;
  allowance: Allowance;
  mirror: Mirror;
  api: EntryApi;
  /** With connections of its own. */
  viewApi: EntryApi;
}

/** One Cluster's registers. A read or a put of the view needs nothing but the API server. */
export class ClusterLedger {
  readonly #options: ClusterLedgerOptions;
  readonly #gets = new SharedReads<Register | undefined>();
  readonly #censuses = new SharedReads<Census>();

  constructor(options: ClusterLedgerOptions) {
    this.#options = options;
  }

  get(key: string): Promise<Register | undefined> {
    const { owner, allowance } = this.#options;
    const awaitTurn = (): Promise<void> => allowance.awaitTurn(key === VIEW_KEY ? 'view_reads' : 'reads');
    return this.#gets.read(key, awaitTurn, () => this.#apiFor(key).get(owner, key));
  }

  async put(put: Put, signal: AbortSignal): Promise<WriteOutcome> {
    const { owner, mirror, api, viewApi } = this.#options;
    await this.#awaitTurnToWrite(put.key, signal);
    if (put.key === VIEW_KEY) return viewApi.put(owner, put);
    const release = await mirror.until(owner, signal, (book) => this.#reserve(book, put));
    const written = api.put(owner, put);
    // Until the mirror counts the write, its reservation does.
    void written
      .then((result) => result.outcome === 'done' && this.#awaitMirror(result.version))
      .then(release, release);
    return written;
  }

  /** Only a watch tells the revision of a deletion. */
  async delete(key: string, expected: number, signal: AbortSignal): Promise<WriteOutcome> {
    const { owner, mirror } = this.#options;
    await mirror.until(owner, signal, () => true);
    await this.#awaitTurnToWrite(key, signal);
    const unapplied = await this.#apiFor(key).delete(owner, key, expected);
    if (unapplied) return unapplied;
    const findDeletion = ({ changes }: Book): number | undefined =>
      changes.flatMap((change) =>
        change.type === 'delete' && change.key === key && change.version > expected ? change.version : [],
      )[0];
    return mirror.until(owner, signal, findDeletion).then(
      (version) => ({ outcome: 'done', version }),
      (error: unknown) => ({ outcome: 'unknown', cause: messageOf(error) }),
    );
  }

  /** Names are hashes, so the order of keys comes from the mirror. A census makes that linearizable. */
  async list(prefix: string, after: string | undefined, limit: number, signal: AbortSignal): Promise<Page> {
    const { owner, allowance, mirror, api } = this.#options;
    await mirror.until(owner, signal, () => true);
    const census = await this.#censuses.read(
      '',
      () => allowance.awaitTurn('lists'),
      () => api.census(owner),
    );
    return mirror.until(owner, signal, (book) =>
      hasCaughtUp(book, census)
        ? firstPage(sorted(book, prefix, after), limit, Math.max(book.revision, census.revision))
        : undefined,
    );
  }

  /** Yields nothing, at once, when it has begun, and again whenever it has been quiet for `quietMs`. */
  async *watch(
    prefix: string,
    since: number,
    quietMs: number,
    signal: AbortSignal,
  ): AsyncGenerator<LedgerChange | undefined> {
    const { owner, mirror } = this.#options;
    await within(CALL_TIMEOUT_MS, signal, (limit) => mirror.until(owner, limit, () => true));
    for (let seen = since, dueAtMs = 0; !signal.aborted;) {
      if (performance.now() >= dueAtMs) {
        yield undefined;
        dueAtMs = performance.now() + quietMs;
      }
      const book = mirror.bookOf(owner);
      if (!book || seen < book.forgotten) break;
      const change = book.changeAfter(seen);
      if (!change) {
        await within(dueAtMs - performance.now(), signal, (limit) => mirror.nextChange(owner, limit));
        continue;
      }
      seen = versionOfChange(change);
      if ((change.type === 'put' ? change.register : change).key.startsWith(prefix)) yield change;
    }
    yield { type: 'resync' };
  }

  #awaitMirror(version: number): Promise<boolean> {
    const { owner, mirror } = this.#options;
    return within(MAX_MIRROR_LAG_MS, undefined, (limit) =>
      mirror.until(owner, limit, ({ revision }) => revision >= version || undefined),
    );
  }

  #apiFor(key: string): EntryApi {
    return key === VIEW_KEY ? this.#options.viewApi : this.#options.api;
  }

  async #awaitTurnToWrite(key: string, signal: AbortSignal): Promise<void> {
    await this.#options.allowance.awaitTurn(key === VIEW_KEY ? 'view_writes' : 'writes');
    if (signal.aborted) throw unavailable('time ran out before the write was sent');
  }

  #reserve(book: Book, put: Put): () => void {
    const { owner, allowance, mirror } = this.#options;
    const old = book.entries.get(entryName(owner.uid, put.key))?.register;
    const growth = {
      entries: old || put.expected !== 'absent' ? 0 : 1,
      bytes: bytesOf(put) - (old ? bytesOf(old) : 0),
    };
    return allowance.reserve(kindOf(put), growth, { cluster: book.usage, all: mirror.totalUsage });
  }
}

function kindOf({ key, isDeletion }: Put): WriteKind {
  if (key.startsWith(LOCK_PREFIX)) return 'lock';
  return isDeletion ? 'deletion' : 'record';
}

/** Whether the book has seen each write that the census counts, and each deletion that it implies. */
function hasCaughtUp(book: Book, { revision, versions }: Census): boolean {
  return (
    [...versions.values()].every((version) => version <= book.revision) &&
    [...book.entries].every(([name, { version }]) => version > revision || versions.has(name))
  );
}

/** JavaScript orders strings by UTF-16, which differs from the order of their bytes. */
function sorted(book: Book, prefix: string, after = ''): Register[] {
  const start = Buffer.from(after);
  return [...book.entries]
    .flatMap(([name, { register }]) => {
      if (!register) throw unreadable(name);
      return register.key.startsWith(prefix) ? { register, bytes: Buffer.from(register.key) } : [];
    })
    .filter(({ bytes }) => bytes.compare(start) > 0)
    .sort((a, b) => a.bytes.compare(b.bytes))
    .map(({ register }) => register);
}
