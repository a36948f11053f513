import { messageOf } from '../../sidecar/errors/user-error.ts';
import type { Logger } from '../../sidecar/telemetry/logger.ts';
import { backoffMs, pause } from '../backoff.ts';
import { KubeError, type Kube, type Selection } from './kube.ts';
import type { KubeObject, Resource } from './resources.ts';

const RETRY = { firstMs: 500, maxMs: 15_000 };
/** A fresh list mends whatever a watch missed, and has every group looked at again. */
const RELIST_MS = 10 * 60_000;
/** Keeps a server or proxy that ends each watch at once from being asked in a tight loop. */
const MIN_WATCH_MS = 1000;

export interface InformerOptions<Item extends KubeObject> {
  kube: Kube;
  resource: Resource<Item>;
  /** Without any, the whole Kubernetes cluster. */
  namespaces?: readonly string[];
  labelSelector?: string;
  /** Items are looked up, and changes announced, by group. */
  groupOf(item: Item): string;
  onChange(group: string): void;
  log: Logger;
}

/** What one list and its watches cover. */
interface Feed {
  namespace: string | undefined;
  confirmedAtMs: number | undefined;
  failures: number;
  /** The last attempt was forbidden, as it is for good once the namespace has been deleted. */
  isRefused: boolean;
}

/** A cache of one kind, kept current by list and watch. No failure ends it. */
export class Informer<Item extends KubeObject> {
  readonly #options: InformerOptions<Item>;
  readonly #feeds: Feed[];
  readonly #madeAtMs = performance.now();
  readonly #byUid = new Map<string, Item>();
  readonly #groups = new Map<string, Set<Item>>();

  constructor(options: InformerOptions<Item>) {
    this.#options = options;
    const namespaces = options.namespaces?.length ? options.namespaces : [undefined];
    this.#feeds = namespaces.map((namespace) => ({
      namespace,
      confirmedAtMs: undefined,
      failures: 0,
      isRefused: false,
    }));
  }

  get plural(): string {
    return this.#options.resource.plural;
  }

  /** Time since the API server last showed all of the cache to be current. */
  get ageMs(): number {
    return (
      performance.now() - Math.min(...this.#feeds.map(({ confirmedAtMs }) => confirmedAtMs ?? this.#madeAtMs))
    );
  }

  /** Whether it has all that it can get. One forbidden namespace must not stop the service of the others. */
  get isSettled(): boolean {
    return this.#feeds.every(
      ({ namespace, confirmedAtMs, isRefused }) =>
        confirmedAtMs !== undefined || (isRefused && namespace !== undefined),
    );
  }

  /** Until then, an object that is absent here may well exist. */
  hasListed(namespace: string): boolean {
    return this.#feeds.some(
      (feed) => feed.confirmedAtMs !== undefined && (feed.namespace ?? namespace) === namespace,
    );
  }

  all(): Item[] {
    return [...this.#byUid.values()];
  }

  group(group: string): Item[] {
    return [...(this.#groups.get(group) ?? [])];
  }

  /** Returns only once `signal` aborts. */
  async run(signal: AbortSignal): Promise<void> {
    await Promise.all(this.#feeds.map((feed) => this.#supervise(feed, signal)));
  }

  async #supervise(feed: Feed, signal: AbortSignal): Promise<void> {
    const { labelSelector, log } = this.#options;
    while (!signal.aborted) {
      try {
        await this.#listAndWatch(feed, { namespace: feed.namespace, labelSelector, signal });
      } catch (error) {
        if (signal.aborted) return;
        log.warn(
          { resource: this.plural, namespace: feed.namespace, error: messageOf(error) },
          'a cache is behind',
        );
        feed.isRefused = error instanceof KubeError && error.status === 403;
        const askedMs = error instanceof KubeError ? error.retryAfterMs : 0;
        await pause(askedMs + backoffMs(RETRY, ++feed.failures), signal);
      }
    }
  }

  async #listAndWatch(feed: Feed, selection: Selection & { signal: AbortSignal }): Promise<void> {
    const { kube, resource } = this.#options;
    const list = await kube.list(resource, selection);
    for (const item of this.all()) {
      if (feed.namespace === undefined || feed.namespace === item.metadata.namespace) this.#remove(item);
    }
    for (const item of list.items) this.#add(item);
    feed.confirmedAtMs = performance.now();

    const relistAtMs = performance.now() + RELIST_MS;
    let { resourceVersion } = list;
    while (performance.now() < relistAtMs && !selection.signal.aborted) {
      const shortest = pause(MIN_WATCH_MS, selection.signal);
      for await (const event of kube.watch(resource, selection, resourceVersion)) {
        if (event.type !== 'bookmark') this.#remove(event.item);
        if (event.type === 'changed') this.#add(event.item);
        resourceVersion = event.resourceVersion;
        feed.confirmedAtMs = performance.now();
      }
      // Not reset by a good list: if only watching fails, the lists must still back off.
      feed.failures = 0;
      feed.confirmedAtMs = performance.now();
      await shortest;
    }
  }

  #add(item: Item): void {
    const group = this.#options.groupOf(item);
    this.#byUid.set(item.metadata.uid, item);
    this.#groups.set(group, (this.#groups.get(group) ?? new Set<Item>()).add(item));
    this.#options.onChange(group);
  }

  /** Goes by the cached copy, whose group may not be the newer copy's. */
  #remove({ metadata: { uid } }: Item): void {
    const cached = this.#byUid.get(uid);
    if (!cached) return;
    const group = this.#options.groupOf(cached);
    this.#byUid.delete(uid);
    this.#groups.get(group)?.delete(cached);
    if (this.#groups.get(group)?.size === 0) this.#groups.delete(group);
    this.#options.onChange(group);
  }
}
