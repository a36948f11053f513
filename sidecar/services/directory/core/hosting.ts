import type { Context } from './context.ts';
import { Feed } from './feed.ts';
import { Greetings } from './greetings.ts';
import { sizeOf, type Subscribe } from './protocol.ts';

/** Changes that a subscriber may be behind by, beyond the keys that are hosted. */
export const MAX_EXTRA_BACKLOG = 16_384;

interface Change {
  key: string;
  /** The subscribers that had not heard of it. A later subscription starts from the changed keys. */
  feeds: [indexer: string, feed: Feed][];
}

/** The keys that this member hosts, and the indexers that must hear of each change. */
export class Hosting {
  readonly greetings: Greetings;
  readonly #context: Context;
  /** Each with its partition. */
  readonly #keys = new Map<string, number>();
  readonly #feeds = new Map<string, Feed>();
  readonly #changes = new Map<number, Change>();
  #size = 0;
  #hasHosted = false;

  constructor(context: Context) {
    this.#context = context;
    this.greetings = new Greetings(context);
  }

  get count(): number {
    return this.#keys.size;
  }

  get dueMs(): number {
    return Math.min(this.greetings.dueMs, ...Array.from(this.#feeds.values(), ({ dueMs }) => dueMs));
  }

  change(call: number, key: string, isHosted: boolean): void {
    const context = this.#context;
    if (isHosted !== this.#keys.has(key)) {
      const size = this.#size + (isHosted ? sizeOf(key) : -sizeOf(key));
      if (size > context.limits.hostedSize) return context.settle(call, { type: 'host_full' });
      this.#size = size;
      this.#apply(key, isHosted);
    }
    this.#changes.set(call, { key, feeds: [...this.#feeds].filter(([, feed]) => feed.owes(key)) });
  }

  cancel(call: number): void {
    this.#changes.delete(call);
  }

  /** The instances that must answer before that call can. */
  awaitedBy(call: number): string[] {
    const change = this.#changes.get(call);
    return change ? [...new Set([...this.greetings.awaited, ...this.#owed(change)])] : [];
  }

  follow(): void {
    for (const indexer of this.#feeds.keys())
      if (!this.#context.table.getLive(indexer)) this.#feeds.delete(indexer);
    if (this.#hasHosted) this.greetings.follow();
  }

  onSubscribe(from: string, subscribe: Subscribe): void {
    const { id, checksum } = subscribe;
    if (id <= (this.#feeds.get(from)?.id ?? 0)) return;
    if (checksum === this.#context.table.checksum) this.#feeds.set(from, new Feed(subscribe, this.#keys));
    else this.#context.send(from, { type: 'declined', id });
  }

  onIndexed(from: string, id: number, sequence: number): void {
    const feed = this.#feeds.get(from);
    if (feed?.id === id) feed.acknowledge(sequence);
  }

  onUnsubscribe(from: string, id: number): void {
    if (this.#feeds.get(from)?.id === id) this.#feeds.delete(from);
  }

  advance(): void {
    const context = this.#context;
    this.greetings.sendWhatIsDue();
    for (const [indexer, feed] of this.#feeds) {
      const batch = feed.take(this.#keys, context.nowMs);
      if (batch) context.send(indexer, batch);
    }
    if (this.greetings.awaited.length > 0) return;
    for (const [call, change] of this.#changes) {
      if (this.#owed(change).length > 0) continue;
      this.#changes.delete(call);
      context.settle(call, { type: 'done' });
    }
  }

  #apply(key: string, isHosted: boolean): void {
    const partition = this.#context.partitionOf(key);
    if (isHosted) this.#keys.set(key, partition);
    else this.#keys.delete(key);
    let mustGreet = !this.#hasHosted;
    this.#hasHosted = true;
    for (const [indexer, feed] of this.#feeds) {
      feed.note(key, partition);
      if (feed.backlog <= this.#keys.size + MAX_EXTRA_BACKLOG) continue;
      this.#feeds.delete(indexer);
      this.greetings.forget(indexer);
      mustGreet = true;
    }
    if (mustGreet) this.greetings.follow();
  }

  #owed({ key, feeds }: Change): string[] {
    return feeds.flatMap(([indexer, feed]) =>
      this.#feeds.get(indexer) === feed && feed.owes(key) ? indexer : [],
    );
  }
}
