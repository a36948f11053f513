import { isLive } from '../../../membership/core/member.ts';
import type { Context } from './context.ts';
import type { Unready } from './protocol.ts';
import { Retry } from './retry.ts';

interface Lookup {
  key: string;
  indexer: string | undefined;
  retry: Retry;
  /** For whom the indexer last said that it waits. */
  awaited: string[];
}

/** This member's lookups. Each asks the key's indexer, whoever that is by then, until one answers in full. */
export class Lookups {
  readonly #context: Context;
  readonly #lookups = new Map<number, Lookup>();

  constructor(context: Context) {
    this.#context = context;
  }

  get dueMs(): number {
    return Math.min(...Array.from(this.#lookups.values(), ({ retry }) => retry.dueMs));
  }

  begin(call: number, key: string): void {
    this.#lookups.set(call, { key, indexer: undefined, retry: new Retry(), awaited: [] });
  }

  cancel(call: number): void {
    this.#lookups.delete(call);
  }

  awaitedBy(call: number): string[] {
    const lookup = this.#lookups.get(call);
    if (lookup?.indexer === undefined) return [];
    return lookup.awaited.length > 0 ? lookup.awaited : [lookup.indexer];
  }

  follow(): void {
    for (const lookup of this.#lookups.values())
      if (!this.#context.table.getLive(lookup.indexer ?? '')) lookup.retry = new Retry();
  }

  onFound(call: number, instances: string[]): void {
    const { table, nowMs } = this.#context;
    const lookup = this.#lookups.get(call);
    if (!lookup) return;
    const hosts = instances.flatMap((instance) => table.get(instance) ?? []);
    // Gossip has yet to tell this member of a host.
    if (hosts.length < instances.length) return lookup.retry.backOff(nowMs);
    this.#lookups.delete(call);
    this.#context.settle(call, { type: 'found', hosts: hosts.filter(isLive) });
  }

  onUnready({ id, awaited }: Unready): void {
    const lookup = this.#lookups.get(id);
    if (!lookup) return;
    lookup.awaited = awaited;
    lookup.retry.backOff(this.#context.nowMs);
  }

  onOverflowed(from: string, call: number): void {
    if (this.#lookups.delete(call))
      this.#context.settle(call, { type: 'index_full', indexer: this.#context.nameOf(from) });
  }

  advance(): void {
    const context = this.#context;
    for (const [id, lookup] of this.#lookups) {
      if (!lookup.retry.take(context.nowMs)) continue;
      const { key } = lookup;
      const indexer = context.indexers.ownerOfKey(key)?.instance;
      if (indexer !== lookup.indexer) lookup.awaited = [];
      lookup.indexer = indexer;
      if (indexer !== undefined) context.send(indexer, { type: 'lookup', id, key });
    }
  }
}
