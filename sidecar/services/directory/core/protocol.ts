/**
 * The directory's messages. Any of them may be lost, repeated or overtaken.
 *
 * A host's own set of keys is the only original. An indexer subscribes to its partitions at every live
 * member, and answers only while it has heard them all out. A host answers a change only when every
 * subscriber to that key has it. So no two members need agree on who indexes what.
 *
 * That leaves a host and an indexer that have yet to hear of each other. A host therefore greets every
 * member before it answers, and both a greeting and a subscription are accepted only between members
 * whose tables have one `checksum`. Any member that knows of both then tells the later of the earlier.
 */
import type { Member, Peer } from '../../../membership/core/member.ts';

export const MAX_BATCH_KEYS = 256;

export interface Limits {
  /** Of the keys that one member hosts, each counted by `sizeOf`. */
  hostedSize: number;
  /** Of the entries that one member indexes. */
  indexSize: number;
}

export const LIMITS: Limits = { hostedSize: 8 * 2 ** 20, indexSize: 32 * 2 ** 20 };

export function sizeOf(key: string): number {
  return key.length + 64;
}

/** Makes its receiver forget what it has indexed of the sender. */
export interface Greet {
  type: 'greet';
  id: number;
  checksum: number;
}

/** Replaces the sender's subscription of a lower id. */
export interface Subscribe {
  type: 'subscribe';
  id: number;
  checksum: number;
  /** One bit for each partition. */
  partitions: Uint8Array;
}

export interface Batch {
  type: 'batch';
  /** Of the subscription. */
  id: number;
  /** From 1. The next is sent only when this one has been acknowledged. */
  sequence: number;
  added: string[];
  removed: string[];
  /** Every key that was hosted when the subscription began has now been sent. */
  isWhole: boolean;
}

export interface Unready {
  type: 'unready';
  id: number;
  /** Some of the members that the indexer has yet to hear out. None if it is not the key's indexer. */
  awaited: string[];
}

export type Message =
  | Greet
  | { type: 'greeted'; id: number; isAccepted: boolean }
  | Subscribe
  | { type: 'declined'; id: number }
  | Batch
  | { type: 'indexed'; id: number; sequence: number }
  | { type: 'unsubscribe'; id: number }
  | { type: 'lookup'; id: number; key: string }
  | { type: 'found'; id: number; hosts: string[] }
  | Unready
  | { type: 'overflowed'; id: number };

export type Outcome =
  | { type: 'done' }
  | { type: 'found'; hosts: Member[] }
  | { type: 'host_full' }
  | { type: 'index_full'; indexer: string };

export type Effect =
  | { type: 'send'; to: Peer; message: Message }
  | { type: 'settle'; call: number; outcome: Outcome };
