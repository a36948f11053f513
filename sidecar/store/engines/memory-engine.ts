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

  constructor(partitions: number) {
    this.#partitions = Array.from({ length: partitions }, () => undefined);
  }

  costOf(packed: Packed): number {
    return packed.length + OVERHEAD_BYTES;
  }

  get(id: Id): Packed | undefined {
    const entries = this.#partitions[partitionIn(id)];
    const packed = entries?.[positionOf(entries, id)];
    return hasId(packed, id) ? packed : undefined;
  }

  put(id: Id, packed: Packed): void {
    const entries = (this.#partitions[partitionIn(id)] ??= []);
    const at = positionOf(entries, id);
    if (hasId(entries[at], id)) entries[at] = packed;
    else entries.splice(at, 0, packed);
  }

  remove(id: Id): void {
    const entries = this.#partitions[partitionIn(id)] ?? [];
    const at = positionOf(entries, id);
    if (hasId(entries[at], id)) entries.splice(at, 1);
    if (entries.length === 0) this.#partitions[partitionIn(id)] = undefined;
  }

  *range(from: Id): Generator<Packed> {
    const entries = this.#partitions[partitionIn(from)] ?? [];
    for (let at = positionOf(entries, from); at < entries.length; at++) yield entries[at] ?? '';
  }

  remember(): void {}

  flush(done: (fault: undefined) => void): void {
    done(undefined);
  }
}

/** Of the first entry whose id is not below `id`. */
function positionOf(entries: readonly Packed[], id: Id): number {
  let low = 0;
  let high = entries.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if ((entries[middle] ?? '') < id) low = middle + 1;
    else high = middle;
  }
  return low;
}

function hasId(packed: Packed | undefined, id: Id): boolean {
  return packed !== undefined && packed.charCodeAt(id.length) === 0 && packed.startsWith(id);
}
