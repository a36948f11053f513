import type { Context } from './context.ts';
import type { Engine } from './engine.ts';
import { isNewer, isPacked, unpackEntry, type Entry, type Packed } from './entry.ts';
import { EVICTABLE_OVERHEAD_BYTES, EvictionOrder } from './eviction.ts';
import { HybridClock, stampedAtMs } from './hybrid-clock.ts';
import { partitionIn, startOf, type Id } from './id.ts';
import { Inventory } from './inventory.ts';

/** New writes stop short of the budget, so that there is room for the copies of writes admitted elsewhere. */
const ADMITTED_SHARE = 0.95;

/** One member's copies, within its budget. It merges by version, and knows nothing of other members. */
export class Shelf {
  readonly inventory: Inventory;
  readonly clock = new HybridClock();
  /** For each partition, no later than the next moment at which an entry expires or a tombstone may go. */
  readonly dueAtMs: Float64Array;
  /** A copy in that partition has been lost to corruption. */
  onDamaged: (partition: number) => void = () => {};
  /** Whether old tombstones may go. Not while some member may have older copies that are yet to be taken. */
  mayForget: () => boolean = () => false;
  readonly #context: Context;
  readonly #engine: Engine;
  readonly #order = new EvictionOrder();

  constructor(context: Context) {
    const { engine, partitions } = context;
    this.#context = context;
    this.#engine = engine;
    this.inventory = new Inventory(partitions);
    this.dueAtMs = new Float64Array(partitions).fill(Infinity);
    engine.onCorrupt = () => context.count('corrupt');
    for (let partition = 0; engine.isDurable && partition < partitions; partition++)
      for (const entry of this.range(startOf(partition))) this.#enter(entry);
    engine.onCorrupt = (packed) => this.#onCorrupt(packed);
  }

  get(id: Id): Entry | undefined {
    const packed = this.#engine.get(id);
    return packed === undefined ? undefined : unpackEntry(packed);
  }

  /** As `get`, and it counts as a use. */
  use(id: Id): Entry | undefined {
    const entry = this.get(id);
    if (entry?.isEvictable) this.#order.touch(entry);
    return entry;
  }

  /** As `Engine.range`. */
  *range(from: Id): Generator<Entry> {
    for (const packed of this.#engine.range(from)) yield unpackEntry(packed);
  }

  /** Whether new writes may put `entries` in the place of `current`. */
  admits(entries: readonly Entry[], current: Entry | undefined): boolean {
    let costBytes = 0;
    for (const entry of entries) {
      if (this.#isBarred(entry)) return false;
      costBytes += this.#costOf(entry);
    }
    return this.#fits(costBytes, current, this.#context.budgetBytes * ADMITTED_SHARE);
  }

  /** Keeps `entry` if it is the newer. Returns false if it should have been kept, and there is no room. */
  merge(entry: Entry): boolean {
    const { budgetBytes, surroundings } = this.#context;
    const current = this.get(entry.id);
    if (!isNewer(entry, current)) return true;
    const isForgotten =
      entry.value === undefined && this.dueOf(entry) <= surroundings.wallMs() && this.mayForget();
    if (isForgotten || this.#isBarred(entry) || !this.#fits(this.#costOf(entry), current, budgetBytes)) {
      if (!isForgotten && !entry.isEvictable) return false;
      if (current) this.remove(current);
      return true;
    }
    this.replace(current, entry);
    return true;
  }

  /** `current` is what the shelf has under that id. */
  replace(current: Entry | undefined, entry: Entry): void {
    this.#engine.put(entry.id, entry.packed);
    if (current) this.#leave(current);
    // A new entry's own id is another string, where the unpacked one is a slice of what is kept anyway.
    this.#enter(entry.isEvictable ? unpackEntry(entry.packed) : entry);
    while (this.inventory.bytes > this.#context.budgetBytes && this.#evictOne());
  }

  remove(entry: Entry): void {
    this.#leave(entry);
    this.#engine.remove(entry.id);
  }

  /** When a value expires, or a tombstone may go. */
  dueOf({ value, version, expiresAtMs }: Entry): number {
    if (value !== undefined) return expiresAtMs || Infinity;
    return stampedAtMs(version) + this.#context.settings.tombstoneTtl;
  }

  /** What a failing disk does not take waits in memory, so even a value that needs no more room is refused. */
  #isBarred({ value }: Entry): boolean {
    return value !== undefined && this.#engine.fault !== undefined;
  }

  #fits(costBytes: number, current: Entry | undefined, limitBytes: number): boolean {
    const growthBytes = costBytes - (current && !current.isEvictable ? this.#costOf(current) : 0);
    if (growthBytes <= 0 || (current && costBytes <= this.#costOf(current))) return true;
    if (this.#engine.fault !== undefined) return false;
    return this.inventory.bytes - this.inventory.evictableBytes + growthBytes <= limitBytes;
  }

  #costOf({ packed, isEvictable }: Entry): number {
    return this.#engine.costOf(packed) + (isEvictable ? EVICTABLE_OVERHEAD_BYTES : 0);
  }

  #enter(entry: Entry): void {
    const partition = partitionIn(entry.id);
    this.clock.observe(entry.version);
    this.inventory.count(entry, this.#costOf(entry), 1);
    const dueAtMs = this.dueOf(entry);
    if (dueAtMs < Infinity) this.dueAtMs[partition] = Math.min(this.dueAtMs[partition] ?? Infinity, dueAtMs);
    if (entry.isEvictable) this.#order.add(entry);
  }

  #leave(entry: Entry): void {
    this.inventory.count(entry, this.#costOf(entry), -1);
    if (entry.isEvictable) this.#order.delete(entry);
  }

  #evictOne(): boolean {
    const id = this.#order.shift();
    const victim = id === undefined ? undefined : this.get(id);
    if (victim) this.remove(victim);
    if (victim?.value !== undefined) this.#context.count('evicted');
    return id !== undefined;
  }

  #onCorrupt(packed: Packed): void {
    this.#context.count('corrupt');
    if (isPacked(packed)) this.#leave(unpackEntry(packed));
    this.onDamaged(partitionIn(packed));
  }
}
