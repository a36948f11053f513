/**
 * Each member is the origin of what is published at it, and numbers that in one log. A member that uses topics
 * follows every origin, itself included, over one ordered session each: requests go up it, and frames come down.
 */
import type { Peer } from '../../../membership/core/member.ts';

export const MAX_VALUE_BYTES = 64 * 1024;
export const MAX_PROPERTIES_BYTES = 4096;
/** In one subscription, and in one request. */
export const MAX_PATTERNS = 256;
/** A gap in more topics than this names none, and concerns every subscriber. */
export const MAX_GAP_NAMES = 64;

export const LIMITS = {
  topics: 10_000,
  persistentTopics: 256,
  subscriptions: 16_384,
  /** Names and prefixes, over all of a member's subscriptions. */
  patterns: 65_536,
  logBytes: 8 * 1024 * 1024,
  unsavedBytes: 32 * 1024 * 1024,
  /** The last values that one new subscriber is given. */
  lastValueBytes: 16 * 1024 * 1024,
};
export type Limits = typeof LIMITS;

export interface Message {
  readonly name: string;
  readonly type: string;
  /** The instance at which it was published, and that member's name. */
  readonly origin: string;
  readonly member: string;
  readonly sequence: number;
  /** The origin's hybrid clock. */
  readonly stampUs: number;
  /** The publisher's word. */
  readonly timestampUs: number;
  /** The timestamp on the origin's clock, and never in the future. The greatest makes the topic's last value. */
  readonly rankUs: number;
  /** One MessagePack value. */
  readonly value: Uint8Array;
}

/** What a message costs to keep. */
export function sizeOf({ name, value }: Message): number {
  return 320 + name.length + value.length;
}

export interface TopicRecord {
  readonly name: string;
  readonly type: string;
  /** A JSON object. */
  readonly properties: string;
  /** The higher version has the say on type, properties and destruction. The writer breaks a tie. */
  readonly versionUs: number;
  readonly writer: string;
  readonly isDestroyed: boolean;
  /** Values stamped up to here belong to an earlier topic of this name. */
  readonly floorUs: number;
  /** Until this Unix time it has a publisher that holds no connection. */
  readonly heldUntilMs: number;
}

/** `=` and a name, or `*` and a prefix. */
export type Pattern = string;

export type Request =
  | { kind: 'watch' | 'unwatch'; patterns: Pattern[] }
  /** Starts the flow of messages. */
  | { kind: 'start'; after: number }
  /** Asks for one subscriber's past: the log from `after`, or without it the last values not yet in the store. */
  | { kind: 'join'; id: number; patterns: Pattern[]; after?: number | undefined };

export type Frame =
  /** `isClaimed`: a publisher is connected to the origin. */
  | { kind: 'topic'; record: TopicRecord; isClaimed: boolean }
  /** Every topic that the origin knew when the session opened has been sent. */
  | { kind: 'described' }
  /** With an `id`, a message or a gap answers that join. */
  | { kind: 'message'; id?: number | undefined; message: Message }
  | { kind: 'gap'; id?: number | undefined; sequence: number; names?: string[] | undefined }
  /** The join is answered up to `sequence`, and the session has come exactly that far. */
  | { kind: 'joined'; id: number; sequence: number; clockUs: number }
  /** The origin will publish nothing after `sequence`. */
  | { kind: 'farewell'; sequence: number };

/** One end of a session. What is sent arrives in order, until the session is lost. */
export interface Wire<Item> {
  /** False asks the sender to wait. */
  send(item: Item): boolean;
  close(): void;
}

export interface FrameListener {
  onFrame(frame: Frame): void;
  onLost(): void;
}

export interface Gap {
  reason: 'overrun' | 'member_gone' | 'expired' | 'no_last_values';
  member: string | null;
  /** Null if any of the subscriber's topics may be concerned. */
  topics: string[] | null;
}

/** All that the relay needs of the world. None of these calls back before it returns. */
export interface Surroundings {
  nowMs(): number;
  wallMs(): number;
  connect(to: Peer, listener: FrameListener): Wire<Request>;
  /** Gives nothing if they cannot all be read, or are more than `maxBytes`. */
  readLastValues(names: string[], maxBytes: number, done: (values: Message[] | undefined) => void): void;
  /** This member has changed the topic or its last value, and should save that. */
  onDirty(name: string, concernsLedger: boolean): void;
  /** A topic that went long ago has been forgotten. What is stored of it, up to its floor, is litter. */
  onForgotten(record: TopicRecord): void;
}
