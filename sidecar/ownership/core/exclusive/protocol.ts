/** What members say to each other in `exclusive` mode, and what the core asks of its shell. */
import type { Peer } from '../../../membership/core/member.ts';
import type { PartitionSet } from '../partition-set.ts';
import type { LeaseSource, View } from './view.ts';

/** The upper limit of `ownership.lease`. The wait on a new view relies on it, in every release. */
export const MAX_LEASE_MS = 15_000;
/** Each member's monotonic clock may run fast or slow by this much. */
export const MAX_CLOCK_DRIFT = 0.01;
/** For an app to act on the end of a lease. */
const REACTION_MS = 250;

/** After this long on one member's clock, a lease that had begun by then is over on any other's. */
export function outlastMs(leaseMs: number): number {
  return (leaseMs * (1 + MAX_CLOCK_DRIFT)) / (1 - MAX_CLOCK_DRIFT) + REACTION_MS;
}

/**
 * One instance's word on itself. In `epoch` it holds nothing but `releasing` and what that epoch's
 * table gives it. That stays true however late it is heard, so anyone may pass it on.
 */
export interface Report {
  readonly instance: string;
  /** Rises with each of that instance's reports. */
  readonly sequence: number;
  readonly epoch: number;
  readonly releasing: PartitionSet;
  /** It is trying to read the ledger, and no read has worked for a lease. */
  readonly isStarved: boolean;
  readonly leasedFrom: LeaseSource | null;
}

/** Each carries the sender's own report first. None has to arrive. */
export type Message =
  /** `writtenEpoch`: the sender has written that epoch, and has yet to adopt it. It is only cause to read. */
  | { type: 'tell'; reports: Report[]; writtenEpoch?: number | undefined }
  /** Asks for the receiver's report, and for those of the instances in `about`. */
  | { type: 'ask'; reports: Report[]; askedAtMs: number; about: string[] }
  | { type: 'answer'; reports: Report[]; askedAtMs: number };

/** What a read of the view's register came to. */
export type ReadResult =
  /** `isFirst`: the store has never lost a view, so nobody can hold a lease from an earlier one. */
  | { type: 'found'; view: View; version: number; isFirst: boolean }
  | { type: 'absent' }
  | { type: 'failed'; cause: string };

export const VIEW_CHANGES = ['create', 'join', 'update', 'leave', 'challenge', 'clear', 'evict'] as const;
export type ViewChange = (typeof VIEW_CHANGES)[number];

export interface Write {
  readonly view: View;
  readonly expected: number | 'absent';
  readonly change: ViewChange;
  /** The instances that it concerns. */
  readonly subjects: readonly string[];
}

/** A write that `failed` may still have been applied. The next read shows what is so. */
export type WriteResult = { type: 'done' | 'conflict' } | { type: 'failed'; cause: string };

export const LAPSE_CAUSES = ['ledger', 'challenge', 'pause'] as const;
export type LapseCause = (typeof LAPSE_CAUSES)[number];

export type ExclusiveEffect =
  | { type: 'send'; to: readonly Peer[]; message: Message }
  /** Begin a linearizable read, and give its result to `onRead` with this time. */
  | { type: 'read'; sentAtMs: number }
  /** Give its result to `onWritten`. */
  | { type: 'write'; write: Write }
  /** The table has changed. */
  | { type: 'adopted' }
  | { type: 'renewed'; untilMs: number }
  /** End all work on these partitions at once. */
  | { type: 'sever'; partitions: PartitionSet; cause: LapseCause };
