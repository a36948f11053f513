import type { Context } from './context.ts';
import { sizeOf, type Batch, type Greet, type Message } from './protocol.ts';
import { Retry } from './retry.ts';
import { covers, shareOf } from './share.ts';

/** An index that has outgrown its limit is not gathered again for this long. */
const OVERFLOW_REST_MS = 10_000;
export const MAX_AWAITED_SHOWN = 3;

interface Subscription {
  id: number;
  retry: Retry;
  sequence: number;
  isWhole: boolean;
  keys: Set<string>;
  size: number;
}

/**
 * What each live member hosts in this member's share of the partitions. Only lookups make it subscribe,
 * and it keeps none waiting: the asker comes back.
 */
export class Indexing {
  readonly #context: Context;
  readonly #subscriptions = new Map<string, Subscription>();
  #share: Uint8Array = new Uint8Array();
  #sharePartitions = 0;
  #size = 0;
  #restUntilMs = -Infinity;

  constructor(context: Context) {
    this.#context = context;
  }

  get count(): number {
    return [...this.#subscriptions.values()].reduce((sum, { keys }) => sum + keys.size, 0);
  }

  follow(): void {
    for (const host of this.#subscriptions.keys()) if (!this.#context.table.getLive(host)) this.#drop(host);
  }

  onGreet(from: string, { id, checksum }: Greet): void {
    const isAccepted = checksum === this.#context.table.checksum;
    this.#drop(from);
    this.#context.send(from, { type: 'greeted', id, isAccepted });
  }

  onDeclined(from: string, id: number): void {
    const subscription = this.#subscriptions.get(from);
    if (subscription?.id === id) subscription.retry.backOff(this.#context.nowMs);
  }

  onBatch(from: string, batch: Batch): void {
    const context = this.#context;
    const { id, sequence } = batch;
    const subscription = this.#subscriptions.get(from);
    if (subscription?.id !== id) return context.send(from, { type: 'unsubscribe', id });
    if (sequence === subscription.sequence + 1) this.#apply(subscription, batch);
    if (this.#size > context.limits.indexSize) {
      this.#dropAll();
      this.#restUntilMs = context.nowMs + OVERFLOW_REST_MS;
    }
    context.send(from, { type: 'indexed', id, sequence });
  }

  answer(id: number, key: string): Message {
    const { table, nowMs } = this.#context;
    if (nowMs < this.#restUntilMs) return { type: 'overflowed', id };
    // Hosts stop feeding a member that has left.
    if (!table.getLive(table.self.instance) || !this.#cover(key)) return { type: 'unready', id, awaited: [] };
    const awaited = table.live.filter((host) => !this.isHeardOut(host));
    if (awaited.length === 0)
      return { type: 'found', id, hosts: table.live.filter((host) => this.#hosts(host, key)) };
    for (const host of awaited) this.#subscribe(host);
    return { type: 'unready', id, awaited: awaited.slice(0, MAX_AWAITED_SHOWN) };
  }

  isHeardOut(host: string): boolean {
    return this.#subscriptions.get(host)?.isWhole === true;
  }

  #hosts(host: string, key: string): boolean {
    return this.#subscriptions.get(host)?.keys.has(key) === true;
  }

  /** Starts afresh if the key is new to this member's share, or if over half of that has gone to others. */
  #cover(key: string): boolean {
    const { indexers, table } = this.#context;
    const { instance } = table.self;
    const partition = this.#context.partitionOf(key);
    if (indexers.ownerOf(partition)?.instance !== instance) return covers(this.#share, partition);
    const partitions = indexers.partitionsOf(instance);
    if (covers(this.#share, partition) && 2 * partitions >= this.#sharePartitions) return true;
    this.#dropAll();
    this.#share = shareOf(indexers, instance);
    this.#sharePartitions = partitions;
    return true;
  }

  #subscribe(host: string): void {
    const context = this.#context;
    let subscription = this.#subscriptions.get(host);
    if (!subscription) {
      const id = context.nextId();
      subscription = { id, retry: new Retry(), sequence: 0, isWhole: false, keys: new Set(), size: 0 };
      this.#subscriptions.set(host, subscription);
    }
    if (!subscription.retry.take(context.nowMs)) return;
    // Batches have begun and stopped, so the host may have dropped the feed. It must not start one under the old id.
    if (subscription.sequence > 0) {
      this.#drop(host);
      return this.#subscribe(host);
    }
    const { checksum } = context.table;
    context.send(host, { type: 'subscribe', id: subscription.id, checksum, partitions: this.#share });
  }

  #apply(subscription: Subscription, { sequence, added, removed, isWhole }: Batch): void {
    const { keys } = subscription;
    let growth = 0;
    for (const key of removed) if (keys.delete(key)) growth -= sizeOf(key);
    for (const key of added) if (keys.size < keys.add(key).size) growth += sizeOf(key);
    subscription.size += growth;
    this.#size += growth;
    subscription.sequence = sequence;
    subscription.isWhole ||= isWhole;
    subscription.retry.extend(this.#context.nowMs);
  }

  #drop(host: string): void {
    this.#size -= this.#subscriptions.get(host)?.size ?? 0;
    this.#subscriptions.delete(host);
  }

  #dropAll(): void {
    this.#subscriptions.clear();
    this.#size = 0;
  }
}
