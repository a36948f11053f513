import type { Engine } from '../core/engine.ts';
import type { Packed } from '../core/entry.ts';
import { partitionIn, type Id } from '../core/id.ts';

/** A string's header, its padding, and a slot of an array that may be a third empty. */
const OVERHEAD_BYTES = 16 + 4 + 12;

/** Each partition is a sorted array of packed entries: one string for each, and no index beside it. */
export class MemoryEngine implements Engine {
  readonly isDurable = false;
  readonly memo = undefined;
  readonly fault = undefined;
  onCorrupt = (): void => {};
  readonly #partitions: (Packed[] | undefined)[];
  /** A put mostly follows a get of the same id, and then need not search again. */
  #lastId: Id | undefined;
  #lastAt = 0;

  constructor(partitions: number) {
    this.#partitions = Array.from({ length: partitions }, () => undefined);
  }

  costOf(packed: Packed): number {
    return packed.length + OVERHEAD_BYTES;
  }

  get(id: Id): Packed | undefined {
    const entries = this.#partitions[partitionIn(id)] ?? [];
    const at = search(entries, id);
    this.#lastId = id;
    this.#lastAt = at;
    return at < 0 ? undefined : entries[at];
  }

  put(id: Id, packed: Packed): void {
    const entries = (this.#partitions[partitionIn(id)] ??= []);
    const at = id === this.#lastId ? this.#lastAt : search(entries, id);
    this.#lastId = undefined;
    if (at < 0) entries.splice(~at, 0, packed);
    else entries[at] = packed;
  }

  remove(id: Id): void {
    const entries = this.#partitions[partitionIn(id)] ?? [];
    const at = search(entries, id);
    this.#lastId = undefined;
    if (at >= 0) entries.splice(at, 1);
    if (entries.length === 0) this.#partitions[partitionIn(id)] = undefined;
  }

  *range(from: Id): Generator<Packed> {
    const entries = this.#partitions[partitionIn(from)] ?? [];
    const first = search(entries, from);
    for (let at = first < 0 ? ~first : first; at < entries.length; at++) yield entries[at] ?? '';
  }

  remember(): void {}

  flush(done: (fault: undefined) => void): void {
    done(undefined);
  }
}

/**
 * The entry's position, or the complement of where it would go. It compares by hand, since `<` leaves compiled
 * code for a slice of a string, and since what both bounds share with the id need not be compared again.
 */
function search(entries: readonly Packed[], id: Id): number {
  let [low, high] = [0, entries.length];
  let [sharedBelow, sharedAbove] = [2, 2];
  while (low < high) {
    const middle = (low + high) >> 1;
    const packed = entries[middle] ?? '';
    let at = Math.min(sharedBelow, sharedAbove);
    while (at < id.length && packed.charCodeAt(at) === id.charCodeAt(at)) at++;
    const order = packed.charCodeAt(at) - (at < id.length ? id.charCodeAt(at) : 0);
    if (order === 0) return middle;
    if (order < 0) {
      low = middle + 1;
      sharedBelow = at;
    } else {
      high = middle;
      sharedAbove = at;
    }
  }
  return ~low;
}
