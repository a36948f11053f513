/** What members send each other, and what the core asks of its shell. */
import type { Member, Peer } from './member.ts';
import type { Coordinate } from './vivaldi.ts';

export type Via = 'udp' | 'link';

export type Message =
  | { type: 'ping'; sequence: number }
  /** `checksum` and `size` describe the sender's live members. */
  | { type: 'ack'; sequence: number; checksum: number; size: number; coordinate: Coordinate }
  | { type: 'pingRequest'; sequence: number; target: string }
  | { type: 'relayedAck'; sequence: number }
  /** The helper is alive, and has had no ack from the target. */
  | { type: 'nack'; sequence: number }
  /** The sender's dial showed that `target` has crashed. */
  | { type: 'witness'; target: string }
  | { type: 'gossip' };

export interface Rumor {
  readonly member: Member;
  /** The instance whose own probe failed, if this is a suspicion. */
  readonly accuser?: string | undefined;
}

export interface Packet {
  from: string;
  /** On the sender's monotonic clock. */
  sentAtMs: number;
  message: Message;
  rumors: Rumor[];
}

/** A whole table, over a link. */
export interface Sync {
  /** On the sender's monotonic clock. */
  sentAtMs: number;
  members: Member[];
  wantsReply: boolean;
}

/** `crashed`: the connection was refused, or another instance answered. */
export type DialOutcome = 'linked' | 'crashed' | 'failed';

/** Timers are never cancelled. One whose subject has moved on is ignored when it fires. */
export type Timer =
  | { type: 'probeTick' | 'housekeeping' | 'gossipTick' | 'push' | 'watch' }
  | { type: 'askHelpers' | 'askLink' | 'probeDeadline' | 'nack' | 'relayDeadline'; sequence: number }
  | { type: 'suspicionDeadline' | 'vetoDeadline' | 'redial'; instance: string };

export interface Alarm {
  timer: Timer;
  dueMs: number;
  /** Already put off once, because it fired late. */
  isDeferred: boolean;
}

export const PROTOCOL_EVENTS = [
  'probe_direct',
  'probe_indirect',
  'probe_link',
  'probe_failed',
  'suspicion',
  'refutation',
  /** Others held this member dead while it held them live, so they have gone on without it. */
  'absence',
  'death_by_suspicion',
  'death_by_crash',
  'death_by_replacement',
  'crash_vetoed',
  'sync',
  'late_packet',
  'table_full',
] as const;
export type ProtocolEvent = (typeof PROTOCOL_EVENTS)[number];

export type Effect =
  | { type: 'send'; to: Peer; via: Via; packet: Packet }
  | { type: 'sync'; to: Peer; sync: Sync }
  /** Make sure of a link, and report with `Swim.dialled`. */
  | { type: 'dial'; to: Peer }
  /** Call `Swim.fire` at `alarm.dueMs`. */
  | { type: 'alarm'; alarm: Alarm }
  | { type: 'changed'; member: Member; previous: Member | undefined }
  | { type: 'forgotten'; member: Member }
  /** Answers `Swim.vet`. If there is a `holder`, it is alive and keeps the name. */
  | { type: 'verdict'; newcomer: string; holder: Member | undefined }
  | { type: 'count'; event: ProtocolEvent };
