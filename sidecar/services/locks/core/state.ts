/** What one lock's register holds. A lock with neither holders nor waiters has no register. */
import * as z from 'zod';
import { Problem } from '../../../errors/problem.ts';
import type { Register } from '../../../ledger/ledger.ts';
import { decodeStored, encodeStored } from '../../stored-format.ts';

const FORMAT = 1;

/** A write cannot know its own version. It leaves this in its place, and whoever reads it fills it in. */
export const THIS_WRITE = 0;

const entry = z.object({
  /** That of the call which asked for the lock. */
  id: z.string(),
  shared: z.boolean(),
  /** How long the entry counts for, from each stamp. */
  ttlMs: z.number(),
  /** The version of the write that made or last renewed it. */
  stamp: z.int(),
});
const holder = entry.extend({ fence: z.int() });
const waiter = entry.extend({ instance: z.string() });
const schema = z.object({ holders: z.array(holder), waiters: z.array(waiter) });

export type Entry = z.infer<typeof entry>;
export type Holder = z.infer<typeof holder>;
export type Waiter = z.infer<typeof waiter>;

export interface LockState {
  readonly holders: readonly Holder[];
  /** In the order of their turns. */
  readonly waiters: readonly Waiter[];
}

export const FREE: LockState = { holders: [], waiters: [] };

export function encodeLock(state: LockState): Uint8Array {
  return encodeStored(FORMAT, state);
}

export function decodeLock({ key, value, version }: Register): LockState {
  return writtenAt(decodeStored(key, value, FORMAT, schema), version);
}

export function tryDecodeLock(register: Register): LockState | Problem {
  try {
    return decodeLock(register);
  } catch (error) {
    if (error instanceof Problem) return error;
    throw error;
  }
}

export function writtenAt({ holders, waiters }: LockState, version: number): LockState {
  return {
    holders: holders.map((each) => ({ ...each, stamp: each.stamp || version, fence: each.fence || version })),
    waiters: waiters.map((each) => ({ ...each, stamp: each.stamp || version })),
  };
}

/**
 * A write that expected no register can land long after it was given up, and bring an old id back.
 * Its fence is then another, so the old token stays dead.
 */
export function tokenOf({ id, fence }: Holder): string {
  return `${id}.${fence}`;
}

export function holderOf({ holders }: LockState, token: string): Holder | undefined {
  return holders.find((each) => tokenOf(each) === token);
}

export function entriesOf({ holders, waiters }: LockState): Entry[] {
  return [...holders, ...waiters];
}

export function conflict(a: { shared: boolean }, b: { shared: boolean }): boolean {
  return !(a.shared && b.shared);
}

/** Whether nobody who holds the lock, or is ahead in the queue, is in the way. A newcomer is last. */
export function hasTurn({ holders, waiters }: LockState, asker: { id: string; shared: boolean }): boolean {
  if (holders.some((each) => conflict(each, asker))) return false;
  const first = waiters.find((each) => each.id === asker.id || conflict(each, asker));
  return first === undefined || first.id === asker.id;
}
