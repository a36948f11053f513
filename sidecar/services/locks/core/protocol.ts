/** What a lock's core is asked, and what it asks of its shell. Times are on the member's monotonic clock. */
import type { Problem } from '../../../errors/problem.ts';

/** `id` is unique among all calls of all members, and cannot be guessed. */
export type Call =
  | { type: 'acquire'; id: string; shared: boolean; ttlMs: number; waitUntilMs: number }
  | { type: 'renew'; id: string; token: string; ttlMs: number | undefined }
  | { type: 'release'; id: string; token: string }
  /** Once answered, it gets notices until `lost` or until it is cancelled. */
  | { type: 'follow'; id: string; token: string };

export interface Grant {
  token: string;
  fence: number;
  shared: boolean;
  validUntilMs: number;
}

export type Notice = { type: 'wanted'; waiters: number } | { type: 'lost'; reason: 'expired' | 'removed' };

export const LOCK_EVENTS = [
  'granted',
  'refused',
  'renewed',
  'released',
  'stale_token',
  'expired',
  'waiter_dropped',
  'write_conflict',
  'write_unknown',
] as const;
export type LockEvent = (typeof LOCK_EVENTS)[number];

/** At most one of these is under way for a lock. */
export type LedgerCall =
  | { type: 'get' }
  | { type: 'put'; value: Uint8Array; expected: number | 'absent'; writeId: string }
  | { type: 'delete'; expected: number };

export type Effect =
  | LedgerCall
  /** The call has succeeded. `grant` is the one that it made, renewed, released or follows. */
  | { type: 'answer'; id: string; grant: Grant }
  | { type: 'refuse'; id: string; problem: Problem }
  | { type: 'notify'; id: string; notice: Notice }
  | { type: 'count'; event: LockEvent };
