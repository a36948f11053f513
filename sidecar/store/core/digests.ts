import type { Context } from './context.ts';
import { addDigests, type Inventory } from './inventory.ts';

/** A survey has this many digests. A partition is in the group of its number modulo this. */
export const GROUPS = 128;

/** One digest for each of `groups` groups of the partitions that this member and that one both keep. */
export function sharedDigests(
  { layout }: Context,
  inventory: Inventory,
  peer: string,
  groups: number,
  isFirmOnly: boolean,
): number[] {
  const digests = Array.from({ length: groups }, () => 0);
  for (const partition of layout.partitionsOf(peer)) {
    const digest = inventory.digestOf(partition, isFirmOnly);
    if (digest === 0 || !layout.isOwn(partition)) continue;
    digests[partition % groups] = addDigests(digests[partition % groups] ?? 0, digest);
  }
  return digests;
}
