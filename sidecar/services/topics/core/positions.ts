/** Between a subscriber's cursor and this member's followers. */
import { formatPosition, formatTime, type Cursor } from './cursor.ts';
import type { Follower } from './follower.ts';
import type { Gap } from './protocol.ts';
import type { Subscription } from './subscription.ts';

/** Allows for two members' clocks, and for the time that news takes from one to the other. */
const SLACK_MS = 5000;
/** How long cursors name an origin that is not expected back. */
const LISTED_MS = 3 * SLACK_MS;

export interface Standpoint {
  /** By key. */
  followers: ReadonlyMap<string, Follower>;
  nowMs: number;
  wallMs: number;
}

/** The cursor of every subscriber that is level with the member, or of one that is not. */
export function cursorAt({ followers, nowMs, wallMs }: Standpoint, subscription?: Subscription): string {
  const own = subscription?.own;
  let cursor = formatTime(wallMs);
  for (const follower of followers.values()) {
    const { key, position, endedAtMs, finalSequence } = follower;
    const sequence = own?.positions.get(key) ?? position;
    const mayReturn = finalSequence === undefined && sequence > 0;
    if (endedAtMs === undefined || mayReturn || nowMs - endedAtMs < LISTED_MS)
      cursor += formatPosition(key, sequence, endedAtMs !== undefined);
  }
  if (own && nowMs - own.sinceMs < LISTED_MS) {
    for (const [key, sequence] of own.positions)
      if (!followers.has(key)) cursor += formatPosition(key, sequence, true);
  }
  return cursor;
}

export function goneGap(follower: Follower | undefined): Gap {
  return { reason: 'member_gone', member: follower?.member.name ?? null, topics: null };
}

/** What no origin can replay from `cursor`. Membership remembers those that have gone for `rememberedMs`. */
export function gapsSince(
  cursor: Cursor,
  { followers, nowMs, wallMs }: Standpoint,
  ownKey: string,
  rememberedMs: number,
): Gap[] {
  const ageMs = wallMs - cursor.atMs + SLACK_MS;
  // A member does not hear of those that came and went before it joined.
  const canVouch = ageMs <= rememberedMs && cursor.positions.get(ownKey)?.isClosed === false;
  const gaps: Gap[] = canVouch ? [] : [{ reason: 'expired', member: null, topics: null }];
  for (const follower of followers.values()) {
    const { key, endedAtMs, finalSequence = Infinity } = follower;
    const position = cursor.positions.get(key);
    if (endedAtMs === undefined || (position?.sequence ?? 0) >= finalSequence) continue;
    if (position?.isClosed === false || nowMs - endedAtMs < ageMs) gaps.push(goneGap(follower));
  }
  if ([...cursor.positions].some(([key, { isClosed }]) => !isClosed && !followers.has(key)))
    gaps.push(goneGap(undefined));
  return gaps;
}
