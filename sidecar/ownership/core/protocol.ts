/** What members say to each other about partitions, and what the core asks of its shell. */
import type { Peer } from '../../membership/core/member.ts';
import type { PartitionSet } from './partition-set.ts';

/** How long a stream that is cut may take to close in good order. The shell keeps to it. */
export const CLOSE_GRACE_MS = 1000;
/** A claim that is not fully answered is made again this often. */
export const RECLAIM_MS = 500;

/** A member that may hold these partitions. */
export interface Lead {
  readonly peer: Peer;
  readonly partitions: PartitionSet;
}

/** `claim` numbers the claimer's acquisitions, so that a late grant cannot answer a newer one. */
export type Message =
  | { type: 'claim'; claim: number; partitions: PartitionSet }
  /** The sender neither holds nor wants `partitions`. Before taking them, ask `leads` too. */
  | { type: 'grant'; claim: number; partitions: PartitionSet; leads: Lead[] };

/** What the app is told. */
export type Notice =
  | { type: 'acquired'; partitions: PartitionSet }
  | { type: 'releasing'; handoff: number; partitions: PartitionSet; dueMs: number }
  | { type: 'released'; partitions: PartitionSet; acknowledged: boolean }
  | { type: 'lost'; partitions: PartitionSet; reason: string };

export const HANDOFF_EVENTS = [
  'acquired',
  'acquired_late',
  'released',
  'released_late',
  'resumed',
  'lost',
] as const;
export type HandoffEvent = (typeof HANDOFF_EVENTS)[number];

/** Of both modes. */
export type Effect =
  | { type: 'notify'; notice: Notice }
  /** End all work on these partitions, within CLOSE_GRACE_MS. */
  | { type: 'cut'; partitions: PartitionSet }
  /** Some partitions were being acquired, and now belong elsewhere. */
  | { type: 'abandoned' }
  | { type: 'count'; event: HandoffEvent; partitions: number };

export type AffinityEffect =
  | { type: 'send'; to: Peer; message: Message }
  /** That member's table differs from this one's, and gossip has not mended it. */
  | { type: 'reconcile'; peer: Peer };
