/** How much of the keys changes hands between two states of one ring. Members are compared by name. */
import type { Member } from '../membership/core/member.ts';
import type { AnyRing } from './any-ring.ts';
import { CIRCLE } from './continuum.ts';

/** A ring as consecutive spans of keys. Span `at` ends at `endOf(at)`, on a scale from 0 to 1. */
interface Spans {
  endOf(at: number): number;
  ownerOf(at: number): string | undefined;
}

/** The part of all keys, from 0 to 1, whose owner differs. Gaining or losing an owner counts. */
export function movedShare(before: AnyRing, after: AnyRing): number {
  const [old, next] = [spansOf(before), spansOf(after)];
  let moved = 0;
  for (let from = 0, oldAt = 0, nextAt = 0; from < 1;) {
    const oldEnd = old.endOf(oldAt);
    const nextEnd = next.endOf(nextAt);
    const to = Math.min(oldEnd, nextEnd);
    if (old.ownerOf(oldAt) !== next.ownerOf(nextAt)) moved += to - from;
    if (oldEnd === to) oldAt++;
    if (nextEnd === to) nextAt++;
    from = to;
  }
  return moved;
}

/** The least that must move if every member has exactly its fair share, before and after. */
export function leastMovedShare(before: readonly Member[], after: readonly Member[]): number {
  if (before.length === 0 || after.length === 0) return before.length === after.length ? 0 : 1;
  const had = fairShares(before);
  let gained = 0;
  for (const [name, share] of fairShares(after)) gained += Math.max(0, share - (had.get(name) ?? 0));
  return gained;
}

function fairShares(members: readonly Member[]): Map<string, number> {
  const totalWeight = members.reduce((sum, { weight }) => sum + weight, 0);
  return new Map(members.map(({ name, weight }) => [name, weight / totalWeight]));
}

function spansOf(ring: AnyRing): Spans {
  if (ring.algorithm === 'rendezvous') {
    return { endOf: (at) => (at + 1) / ring.partitions, ownerOf: (at) => ring.ownerOf(at)?.name };
  }
  const { continuum, members } = ring;
  if (!continuum) return { endOf: () => 1, ownerOf: () => undefined };
  const { positions, owners } = continuum;
  // What lies past the last point belongs to the first.
  return {
    endOf: (at) => (at < positions.length ? ((positions[at] ?? 0) + 1) / CIRCLE : 1),
    ownerOf: (at) => members[owners[at % owners.length] ?? 0]?.name,
  };
}
