import { messageOf } from '../../sidecar/errors/user-error.ts';
import { unavailable } from '../../sidecar/ledger/backend.ts';
import type { Logger } from '../../sidecar/telemetry/logger.ts';
import { backoffMs, pause } from '../backoff.ts';
import { KubeError, type Kube } from '../kube/kube.ts';
import { Book, bytesOf, versionOfChange, type Change, type Usage } from './book.ts';
import {
  CLUSTER_ID_LABEL,
  ENTRIES,
  clusterIdOf,
  readEntry,
  versionOf,
  type Entry,
  type Owner,
} from './entry.ts';

const RETRY = { firstMs: 250, maxMs: 5000 };
/** Keeps a server or proxy that ends each watch at once from being asked in a tight loop. */
const MIN_WATCH_MS = 1000;
/** In all. A member's watch that falls further behind than either gets a resync. */
export const MAX_KEPT_CHANGES = 4096;
export const MAX_KEPT_CHANGE_BYTES = 16 * 1024 * 1024;

/** What one list and its watches cover. */
interface Feed {
  namespace: string | undefined;
  books: Map<string, Book>;
  /** Every change above this to a Cluster that has no book would have made one. */
  floor: number;
  state: 'filling' | 'live' | { fault: string };
}

const idOf = (namespace: string | undefined, clusterId: string): string => `${namespace}/${clusterId}`;
const sizeOf = (change: Change): number =>
  change.type === 'put' ? bytesOf(change.register) : change.key.length;

/**
 * A copy of every LedgerEntry, from one watch, so the quotas bound its size. It serves lists, watches
 * and the count for quotas, and never a `get`. It starts when it is first needed.
 */
export class Mirror {
  readonly #kube: Kube;
  readonly #log: Logger;
  readonly #signal: AbortSignal;
  readonly #feeds: Feed[];
  /** By a book's id. */
  readonly #sleepers = new Map<string, Set<() => void>>();
  /** For each kept change, oldest first. */
  readonly #kept: { feed: Feed; id: string; book: Book; bytes: number }[] = [];
  #keptBytes = 0;
  #isStarted = false;

  constructor(kube: Kube, namespaces: readonly string[], log: Logger, signal: AbortSignal) {
    this.#kube = kube;
    this.#log = log;
    this.#signal = signal;
    this.#feeds = (namespaces.length > 0 ? namespaces : [undefined]).map((namespace) => ({
      namespace,
      books: new Map(),
      floor: 0,
      state: 'filling',
    }));
  }

  get totalUsage(): Usage {
    const total = { entries: 0, bytes: 0 };
    for (const { usage } of this.#feeds.flatMap(({ books }) => [...books.values()])) {
      total.entries += usage.entries;
      total.bytes += usage.bytes;
    }
    return total;
  }

  /** Nothing unless the mirror is current. Asking starts it: a full ledger must alert before it is next used. */
  usageOf({ namespace, uid }: Owner): Usage | undefined {
    this.#start();
    const feed = this.#feedOf(namespace);
    if (feed?.state !== 'live') return undefined;
    return feed.books.get(idOf(namespace, uid))?.usage ?? { entries: 0, bytes: 0 };
  }

  /** Nothing until the mirror has been filled. Throws while it is broken. The book is valid until the next `await`. */
  bookOf({ namespace, uid }: Owner): Book | undefined {
    const feed = this.#feedOf(namespace);
    if (!feed) throw unavailable(`this operator does not serve the namespace ${namespace}`);
    if (typeof feed.state === 'object') throw unavailable(feed.state.fault);
    return feed.state === 'live' ? (feed.books.get(idOf(namespace, uid)) ?? new Book(feed.floor)) : undefined;
  }

  /** Resolves to the first thing that `find` finds, looking at each change. Throws if `signal` aborts first. */
  async until<Found>(
    owner: Owner,
    signal: AbortSignal,
    find: (book: Book) => Found | undefined,
  ): Promise<Found> {
    this.#start();
    for (;;) {
      const book = this.bookOf(owner);
      const found = book && find(book);
      if (found !== undefined) return found;
      if (signal.aborted) throw unavailable("the operator's watch of ledger entries is behind");
      await this.nextChange(owner, signal);
    }
  }

  /** Also resolves when the mirror fills or breaks, and when `signal` aborts. */
  nextChange({ namespace, uid }: Owner, signal: AbortSignal): Promise<void> {
    const id = idOf(namespace, uid);
    const sleepers = this.#sleepers.get(id) ?? new Set();
    this.#sleepers.set(id, sleepers);
    return new Promise((resolve) => {
      const wake = (): void => {
        signal.removeEventListener('abort', wake);
        sleepers.delete(wake);
        if (sleepers.size === 0) this.#sleepers.delete(id);
        resolve();
      };
      sleepers.add(wake);
      if (signal.aborted) wake();
      else signal.addEventListener('abort', wake);
    });
  }

  #start(): void {
    if (this.#isStarted) return;
    this.#isStarted = true;
    for (const feed of this.#feeds) void this.#supervise(feed);
  }

  #feedOf(namespace: string): Feed | undefined {
    return this.#feeds.find((feed) => feed.namespace === undefined || feed.namespace === namespace);
  }

  async #supervise(feed: Feed): Promise<void> {
    const selection = { namespace: feed.namespace, signal: this.#signal };
    for (let failures = 0; !this.#signal.aborted;) {
      try {
        for (let since = await this.#fill(feed); !this.#signal.aborted; failures = 0) {
          const shortest = pause(MIN_WATCH_MS, this.#signal);
          for await (const event of this.#kube.watch(ENTRIES, selection, since)) {
            since = event.resourceVersion;
            if (event.type !== 'bookmark') this.#follow(feed, event.item, event.type === 'deleted');
          }
          await shortest;
        }
      } catch (error) {
        this.#setState(feed, { fault: messageOf(error) });
        if (this.#signal.aborted) return;
        this.#log.warn(
          { namespace: feed.namespace, error: messageOf(error) },
          'cannot follow ledger entries',
        );
        await pause(
          (error instanceof KubeError ? error.retryAfterMs : 0) + backoffMs(RETRY, ++failures),
          this.#signal,
        );
      }
    }
  }

  async #fill(feed: Feed): Promise<string> {
    const { items, resourceVersion } = await this.#kube.list(ENTRIES, {
      namespace: feed.namespace,
      signal: this.#signal,
    });
    feed.floor = versionOf(resourceVersion);
    for (const book of feed.books.values()) book.entries.clear();
    feed.books.clear();
    for (const entry of items.filter(isLabelled)) {
      const { name, resourceVersion: version } = entry.metadata;
      this.#open(feed, entry).book.set(name, versionOf(version), readEntry(entry));
    }
    this.#setState(feed, 'live');
    return resourceVersion;
  }

  #follow(feed: Feed, entry: Entry, isDeleted: boolean): void {
    const { id, book } = this.#open(feed, entry);
    const register = readEntry(entry);
    // A deletion's event has the deletion's own revision.
    const version = versionOf(entry.metadata.resourceVersion);
    const isGone = isDeleted || !isLabelled(entry);
    if (isGone) book.remove(entry.metadata.name);
    else book.set(entry.metadata.name, version, register);
    book.revision = version;
    if (register) {
      const change: Change = isGone
        ? { type: 'delete', key: register.key, version }
        : { type: 'put', register };
      book.changes.push(change);
      this.#kept.push({ feed, id, book, bytes: sizeOf(change) });
      this.#keptBytes += sizeOf(change);
    } else {
      book.forgotten = version;
      this.#closeIfEmpty(feed, id, book);
    }
    while (this.#kept.length > MAX_KEPT_CHANGES || this.#keptBytes > MAX_KEPT_CHANGE_BYTES)
      this.#forgetOldest();
    for (const wake of this.#sleepers.get(id) ?? []) wake();
  }

  #forgetOldest(): void {
    const oldest = this.#kept.shift();
    const change = oldest?.book.changes.shift();
    if (!oldest || !change) return;
    this.#keptBytes -= oldest.bytes;
    oldest.book.forgotten = Math.max(oldest.book.forgotten, versionOfChange(change));
    this.#closeIfEmpty(oldest.feed, oldest.id, oldest.book);
  }

  #open(feed: Feed, { metadata }: Entry): { id: string; book: Book } {
    const id = idOf(metadata.namespace, clusterIdOf(metadata.name));
    const book = feed.books.get(id) ?? new Book(feed.floor);
    feed.books.set(id, book);
    return { id, book };
  }

  /** So that nothing is left of a deleted Cluster. */
  #closeIfEmpty(feed: Feed, id: string, book: Book): void {
    if (book.entries.size > 0 || book.changes.length > 0 || feed.books.get(id) !== book) return;
    feed.books.delete(id);
    feed.floor = Math.max(feed.floor, book.forgotten);
  }

  #setState(feed: Feed, state: Feed['state']): void {
    feed.state = state;
    for (const sleepers of this.#sleepers.values()) for (const wake of sleepers) wake();
  }
}

/** A census selects by this label, and the mirror must hold what a census counts. */
function isLabelled({ metadata: { name, labels } }: Entry): boolean {
  return labels?.[CLUSTER_ID_LABEL] === clusterIdOf(name);
}
