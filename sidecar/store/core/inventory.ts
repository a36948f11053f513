import type { Bytes } from './bytes.ts';
import { DIGEST_RANGE, fingerprintOf, type Entry } from './entry.ts';
import { partitionIn, spaceIn } from './id.ts';

/** Its name, its counts, and a slot of a Map. */
const SPACE_OVERHEAD_BYTES = 400;

export interface Usage {
  /** Those with a value. */
  entries: number;
  bytes: number;
}

/** Running totals of a member's copies, so that no question about them needs a scan. */
export class Inventory {
  entries = 0;
  tombstones = 0;
  bytes = 0;
  /** The part of `bytes` that eviction can free. */
  evictableBytes = 0;
  readonly spaces = new Map<Bytes, Usage>();
  readonly #counts: Uint32Array;
  /** Sums of fingerprints. Evictable entries have their own, since each member evicts for itself. */
  readonly #firmDigests: Float64Array;
  readonly #evictableDigests: Float64Array;

  constructor(partitions: number) {
    this.#counts = new Uint32Array(partitions);
    this.#firmDigests = new Float64Array(partitions);
    this.#evictableDigests = new Float64Array(partitions);
  }

  /** Tombstones included. */
  countOf(partition: number): number {
    return this.#counts[partition] ?? 0;
  }

  digestOf(partition: number, isFirmOnly: boolean): number {
    const firm = this.#firmDigests[partition] ?? 0;
    return isFirmOnly ? firm : addDigests(firm, this.#evictableDigests[partition] ?? 0);
  }

  count(entry: Entry, costBytes: number, sign: 1 | -1): void {
    const partition = partitionIn(entry.id);
    const digests = entry.isEvictable ? this.#evictableDigests : this.#firmDigests;
    const fingerprint = fingerprintOf(entry);
    digests[partition] = addDigests(
      digests[partition] ?? 0,
      sign > 0 ? fingerprint : DIGEST_RANGE - fingerprint,
    );
    this.#counts[partition] = this.countOf(partition) + sign;
    this.bytes += sign * costBytes;
    if (entry.isEvictable) this.evictableBytes += sign * costBytes;
    if (entry.value === undefined) this.tombstones += sign;
    else this.#countValue(spaceIn(entry.id), costBytes, sign);
  }

  #countValue(space: Bytes, costBytes: number, sign: 1 | -1): void {
    this.entries += sign;
    let usage = this.spaces.get(space);
    if (!usage) {
      // Copied, since a slice would keep the whole of this entry alive.
      this.spaces.set(space.split('').join(''), (usage = { entries: 0, bytes: 0 }));
      this.bytes += SPACE_OVERHEAD_BYTES;
    }
    usage.entries += sign;
    usage.bytes += sign * costBytes;
    if (usage.entries > 0) return;
    this.spaces.delete(space);
    this.bytes -= SPACE_OVERHEAD_BYTES;
  }
}

export function addDigests(a: number, b: number): number {
  return a + b >= DIGEST_RANGE ? a + b - DIGEST_RANGE : a + b;
}
