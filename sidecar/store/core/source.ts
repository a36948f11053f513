/** A member's answers to a replica that is catching up with it. */
import type { Context } from './context.ts';
import { GROUPS, sharedDigests } from './digests.ts';
import { fingerprintOf, type Packed } from './entry.ts';
import type { Handover } from './handover.ts';
import type { Lineage } from './lineage.ts';
import { PAGE_BYTES, type Reply, type Request } from './protocol.ts';
import type { Shelf } from './shelf.ts';

/** Entries looked at for one pull, however few of them are sent. */
export const MAX_EXAMINED = 8192;

interface Parts {
  context: Context;
  shelf: Shelf;
  lineage: Lineage;
  handover: Handover;
}

export function answerCheck(
  { context, shelf }: Parts,
  from: string,
  { digest }: Request<'check'>,
): Reply<'check'> {
  return { differs: sharedDigests(context, shelf.inventory, from, 1, true)[0] !== digest };
}

/** It offers the partitions of each group that differs, and all that it has of those that it no longer keeps. */
export function answerSurvey(
  { context, shelf: { inventory }, lineage, handover }: Parts,
  from: string,
  { digests: theirs, isFirmOnly, wantsStandings }: Request<'survey'>,
): Reply<'survey'> {
  const { layout } = context;
  const own = sharedDigests(context, inventory, from, GROUPS, isFirmOnly);
  const partitions: number[] = [];
  const digests: number[] = [];
  for (const partition of layout.partitionsOf(from)) {
    const digest = handover.isUnwanted(partition) ? 0 : inventory.digestOf(partition, isFirmOnly);
    const group = partition % GROUPS;
    if (digest === 0 || (own[group] === theirs[group] && layout.isOwn(partition))) continue;
    partitions.push(partition);
    digests.push(digest);
  }
  return { partitions, digests, ...lineage.heritageOf(wantsStandings ? layout.partitionsOf(from) : []) };
}

export function answerPull({ shelf }: Parts, { ranges }: Request<'pull'>): Reply<'pull'> {
  const entries: Packed[] = [];
  let [bytes, examined] = [0, 0];
  for (const { from, to, fingerprints } of ranges) {
    const known = fingerprints.length > 0 ? new Set(fingerprints) : undefined;
    for (const entry of shelf.range(from)) {
      if (entry.id > to) break;
      if (bytes > PAGE_BYTES || ++examined > MAX_EXAMINED) return { entries, stoppedAt: entry.id };
      if (known?.has(fingerprintOf(entry))) continue;
      entries.push(entry.packed);
      bytes += entry.packed.length;
    }
  }
  return { entries, stoppedAt: undefined };
}
