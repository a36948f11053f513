import type { Member } from '../membership/core/member.ts';

/**
 * Up to `count` of `members`: the first candidate, and then always the earliest candidate from a
 * zone with the fewest replicas so far. Members without a zone count as one zone.
 *
 * `candidates` are indexes into `members`. They may repeat, and are read only as far as needed.
 */
export function chooseReplicas(
  members: readonly Member[],
  candidates: Iterable<number>,
  count: number,
): Member[] {
  const places = placesByRound(members, count);
  const rounds = places.map((): Member[] => []);
  const inZone = new Map<string | null, number>();
  const seen = new Set<number>();
  let open = places.reduce((sum, each) => sum + each, 0);
  for (const index of candidates) {
    if (open === 0) break;
    const member = members[index];
    if (!member || seen.has(index)) continue;
    seen.add(index);
    const round = inZone.get(member.zone) ?? 0;
    inZone.set(member.zone, round + 1);
    const chosen = rounds[round];
    if (!chosen || chosen.length === places[round]) continue;
    chosen.push(member);
    open--;
  }
  return rounds.flat();
}

/** A round takes one member from each zone that has one left. The last round may be cut short. */
function placesByRound(members: readonly Member[], count: number): number[] {
  const inZone = new Map<string | null, number>();
  const zonesByRound: number[] = [];
  for (const { zone } of members) {
    const round = inZone.get(zone) ?? 0;
    inZone.set(zone, round + 1);
    if (round < count) zonesByRound[round] = (zonesByRound[round] ?? 0) + 1;
  }
  let left = count;
  return zonesByRound.map((zones) => {
    const places = Math.min(zones, left);
    left -= places;
    return places;
  });
}
