import type { Context } from './context.ts';
import { makeEntry, type Entry } from './entry.ts';
import { endOf, partitionIn, startOf, type Id } from './id.ts';
import type { Shelf } from './shelf.ts';

/** Entries looked at before other work gets a turn. */
const SLICE_ENTRIES = 2000;
/** A partition rests this long for each of its entries, so a huge one cannot keep the sweeper busy. */
const REST_MS_PER_ENTRY = 0.05;
/** How soon a tombstone that could not be forgotten is looked at again. */
const RECONSIDER_MS = 2000;

/** Turns expired values into tombstones, forgets old tombstones, and clears partitions that have moved on. */
export class Sweeper {
  readonly #context: Context;
  readonly #shelf: Shelf;
  readonly #isUnwanted: (partition: number) => boolean;
  #isRunning = false;

  constructor(context: Context, shelf: Shelf, isUnwanted: (partition: number) => boolean) {
    this.#context = context;
    this.#shelf = shelf;
    this.#isUnwanted = isUnwanted;
  }

  /** Starts a pass over the partitions that are due, unless one is under way. */
  run(): void {
    const { entries, tombstones } = this.#shelf.inventory;
    if (this.#isRunning || entries + tombstones === 0) return;
    this.#isRunning = true;
    this.#slice(startOf(0));
  }

  #slice(from: Id): void {
    const { partitions, surroundings } = this.#context;
    const { dueAtMs } = this.#shelf;
    const wallMs = surroundings.wallMs();
    const first = partitionIn(from);
    const isResumed = from.length > 2;
    let left = SLICE_ENTRIES;
    for (let partition = first; partition < partitions; partition++) {
      const isBegun = isResumed && partition === first;
      if (!isBegun && (dueAtMs[partition] ?? Infinity) > wallMs) continue;
      if (!isBegun) dueAtMs[partition] = Infinity;
      const entries: Entry[] = [];
      let next = endOf(partition);
      for (const entry of this.#shelf.range(isBegun ? from : startOf(partition))) {
        if (left-- > 0) entries.push(entry);
        else next = entry.id;
        if (left < 0) break;
      }
      this.#sweep(partition, entries, wallMs);
      if (--left < 0) return surroundings.after(0, () => this.#slice(next));
    }
    this.#isRunning = false;
  }

  #sweep(partition: number, entries: readonly Entry[], wallMs: number): void {
    const shelf = this.#shelf;
    const isUnwanted = this.#isUnwanted(partition);
    const restedAtMs = wallMs + shelf.inventory.countOf(partition) * REST_MS_PER_ENTRY;
    for (const entry of entries) {
      const isHeld = entry.value === undefined && !shelf.mayForget();
      const dueAtMs = Math.max(shelf.dueOf(entry), isHeld ? wallMs + RECONSIDER_MS : 0);
      if (dueAtMs > wallMs && !isUnwanted) {
        shelf.dueAtMs[partition] = Math.min(shelf.dueAtMs[partition] ?? 0, Math.max(dueAtMs, restedAtMs));
        continue;
      }
      // An eviction that an earlier step of this loop caused may have taken it.
      if (entry.isEvictable && !shelf.get(entry.id)) continue;
      if (isUnwanted || entry.value === undefined) shelf.remove(entry);
      else shelf.replace(entry, tombstoneOf(entry));
    }
  }
}

/** It keeps the stamp, so it hides what the value did. One that hides nothing may give way to new data. */
function tombstoneOf(entry: Entry): Entry {
  return makeEntry({ ...entry, type: '', value: undefined, isEvictable: entry.isSole });
}
