/** The partitions of a subscription, one bit for each. */
import type { Ring } from '../../../placement/ring.ts';

export function shareOf(ring: Ring, instance: string): Uint8Array {
  const bits = new Uint8Array(Math.ceil(ring.partitions / 8));
  for (let partition = 0; partition < ring.partitions; partition++) {
    if (ring.ownerOf(partition)?.instance === instance)
      bits[partition >> 3] = (bits[partition >> 3] ?? 0) | (1 << (partition & 7));
  }
  return bits;
}

export function covers(share: Uint8Array, partition: number): boolean {
  return ((share[partition >> 3] ?? 0) & (1 << (partition & 7))) !== 0;
}
