/** What members of the store ask of each other. Each call has one reply. */
import type { Bytes } from './bytes.ts';
import type { Packed } from './entry.ts';
import type { Id } from './id.ts';
import type { Operation, Outcome } from './operation.ts';

export interface Quorums {
  readQuorum: number;
  writeQuorum: number;
}

/** What the asker has between two ids of one partition, both included. */
export interface Range {
  from: Id;
  to: Id;
  fingerprints: number[];
}

export interface SpaceUsage {
  space: Bytes;
  entries: number;
  bytes: number;
}

export interface MemberUsage {
  entries: number;
  tombstones: number;
  bytes: number;
  evictableBytes: number;
  budgetBytes: number;
  isDurable: boolean;
  fillingPartitions: number;
  lostPartitions: number;
}

/** `layout` is the asker's checksum. A call that has one is refused by a member with another. */
export interface Calls {
  /** To the first replica of every key. `patienceMs` is how long it may wait for other members. */
  execute: {
    request: Quorums & { operations: Operation[]; patienceMs: number; maxReplyBytes: number };
    reply: { outcomes: Outcome[] };
  };
  /** Copies to keep. A repair may come from anyone, and a new write only from a member of the layout. */
  write: {
    request: { entries: Packed[]; isRepair: boolean };
    reply: { misplaced: Id[]; unfitting: Id[] };
  };
  /** An answer counts toward a quorum if it comes from a replica that is filled. */
  read: {
    request: { id: Id };
    reply: { entry: Packed | undefined; counts: boolean };
  };
  /** What a member has of the first `answered` ids, once it has stopped writing under earlier layouts. */
  gather: {
    request: { layout: number; ids: Id[] };
    reply: { entries: Packed[]; answered: number };
  };
  /** One digest of all that the two share. */
  check: {
    request: { layout: number; digest: number };
    reply: { differs: boolean };
  };
  /** Digests of groups of partitions, answered with those of the partitions in each group that differs. */
  survey: {
    request: { layout: number; digests: number[]; isFirmOnly: boolean; wantsStandings: boolean };
    reply: { partitions: number[]; digests: number[]; sinceMs: number; lostAtMs: number; standings: Bytes };
  };
  /** The entries that the asker lacks. `stoppedAt` is the first id that was not looked at. */
  pull: {
    request: { layout: number; ranges: Range[] };
    reply: { entries: Packed[]; stoppedAt: Id | undefined };
  };
  /** The asker has taken all that it was offered in a survey, or has no room for it. */
  confirm: {
    request: { layout: number; sinceMs: number; isFull: boolean };
    reply: object;
  };
  /** Asks to be surveyed. */
  nudge: { request: object; reply: object };
  /** Tombstones included. `prefix` follows the partition. `stoppedAt` is as in `pull`. */
  scan: {
    request: { prefix: Bytes; from: Id; limit: number };
    reply: { entries: Packed[]; stoppedAt: Id | undefined };
  };
  /** With the first `limit` spaces that begin with `prefix` and come after `after`. */
  usage: {
    request: { prefix: Bytes; after: Bytes; limit: number };
    reply: MemberUsage & { sinceMs: number; spaces: SpaceUsage[] };
  };
}

export type Kind = keyof Calls;
export type Request<Of extends Kind> = Calls[Of]['request'];
export type Reply<Of extends Kind> = Calls[Of]['reply'];

/** A call that got no reply. */
export class Failure {
  /** It follows the name of the member that was called. */
  readonly reason: string;
  /** The member may have acted on it. */
  readonly isInDoubt: boolean;

  constructor(reason: string, isInDoubt = false) {
    this.reason = reason;
    this.isInDoubt = isInDoubt;
  }
}

export type Answer<Of extends Kind> = (reply: Reply<Of> | Failure) => void;

/** The longest that a call waits for a member that has nothing to wait for itself. */
export const CALL_TIMEOUT_MS = 2000;
/** A reply that lists entries stops once it is past this. */
export const PAGE_BYTES = 128 * 1024;
