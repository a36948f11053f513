import type { Follower } from './follower.ts';
import type { LastValues } from './last-values.ts';
import type { Gap, Message, Pattern } from './protocol.ts';
import type { Topic } from './record.ts';

export interface Snapshot {
  topics: Topic[];
  /** In the order in which they were published. One who resumes gets none. */
  lastValues: Message[];
  gaps: Gap[];
  /** Where one who has read all of this stands. One who resumes stays where it was. */
  cursor: string | undefined;
}

/** Where a subscription's events go. None of these may call the relay before it returns. */
export interface Sink {
  /** Comes first. All that is published from now on follows, or a gap does. */
  onSnapshot(snapshot: Snapshot): void;
  onTopic(before: Topic | undefined, after: Topic | undefined): void;
  onMessage(message: Message, cursor: string): void;
  onGap(gap: Gap): void;
}

/** A member may have many thousands, mostly idle, so what only joining needs is dropped afterwards. */
export interface Subscription {
  readonly id: number;
  readonly patterns: Pattern[];
  readonly wantsValues: boolean;
  readonly sink: Sink;
  /** The origins that have yet to answer its join. */
  awaited: Set<Follower> | undefined;
  /** What a new subscription collects until its snapshot. */
  gathering: { values: LastValues; gaps: Gap[]; isPartial: boolean } | undefined;
  /** Where one that resumes stands, by the origin's key, for as long as that is not where the member does. */
  own: { positions: Map<string, number>; sinceMs: number } | undefined;
  /** Last values that came from an origin which was out of reach. If it returns, it may repeat what led to them. */
  ahead: Map<string, Message> | undefined;
}
