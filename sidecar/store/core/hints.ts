import type { Member } from '../../membership/core/member.ts';
import type { Context } from './context.ts';
import { isNewer, unpackEntry, type Entry, type Packed } from './entry.ts';
import { partitionIn, type Id } from './id.ts';
import { CALL_TIMEOUT_MS, Failure, type Answer } from './protocol.ts';

/** For each replica. Past it, the replica is asked to find out for itself what it has missed. */
export const MAX_HINT_BYTES = 1024 * 1024;
/** A replica with this much unacknowledged is sent nothing more for now. */
export const MAX_UNACKNOWLEDGED_BYTES = 8 * 1024 * 1024;
/** What holding one entry, or making one call, costs besides its bytes. */
const OVERHEAD_BYTES = 256;

interface Backlog {
  entries: Map<Id, Entry>;
  bytes: number;
  hasOverflowed: boolean;
  isSending: boolean;
}

/** Sends copies to replicas, and keeps what one has missed until it can be handed over. */
export class Hints {
  readonly #context: Context;
  readonly #backlogs = new Map<string, Backlog>();
  readonly #unacknowledgedBytes = new Map<string, number>();

  constructor(context: Context) {
    this.#context = context;
  }

  /** How many replicas have missed something. */
  get replicasBehind(): number {
    return this.#backlogs.size;
  }

  send(replica: Member, entries: Packed[], timeoutMs: number, answer: Answer<'write'>): void {
    const { instance } = replica;
    const onReply: Answer<'write'> = (reply) => {
      if (reply instanceof Failure) this.#keep(instance, entries);
      else if (reply.misplaced.length > 0) this.#keep(instance, entries);
      answer(reply);
    };
    if ((this.#unacknowledgedBytes.get(instance) ?? 0) > MAX_UNACKNOWLEDGED_BYTES)
      return onReply(new Failure('is not keeping up'));
    const request = { entries, isRepair: false };
    const bytes = entries.reduce((sum, packed) => sum + sizeOf(packed), OVERHEAD_BYTES);
    this.#count(instance, bytes);
    this.#context.call(replica, 'write', request, timeoutMs, (reply) => {
      this.#count(instance, -bytes);
      onReply(reply);
    });
  }

  /** Tries to hand over each backlog. A member that has gone needs none: it surveys everyone if it returns. */
  deliver(): void {
    const { layout } = this.#context;
    for (const [instance, backlog] of this.#backlogs) {
      const replica = layout.member(instance);
      const isEmpty = backlog.entries.size === 0 && !backlog.hasOverflowed;
      if (!replica || (isEmpty && !backlog.isSending)) this.#backlogs.delete(instance);
      else if (!backlog.isSending) this.#deliverTo(replica, backlog);
    }
  }

  #deliverTo(replica: Member, backlog: Backlog): void {
    const context = this.#context;
    const { entries, hasOverflowed } = backlog;
    Object.assign(backlog, { entries: new Map(), bytes: 0, hasOverflowed: false, isSending: true });
    if (hasOverflowed) {
      return context.call(replica, 'nudge', {}, CALL_TIMEOUT_MS, (reply) => {
        backlog.hasOverflowed ||= reply instanceof Failure;
        backlog.isSending = false;
      });
    }
    const due = [...entries.values()].filter(({ id }) =>
      context.layout.isReplica(replica.instance, partitionIn(id)),
    );
    this.send(
      replica,
      due.map(({ packed }) => packed),
      CALL_TIMEOUT_MS,
      (reply) => {
        if (!(reply instanceof Failure)) context.count('hinted', due.length - reply.misplaced.length);
        backlog.isSending = false;
      },
    );
  }

  #keep(instance: string, entries: readonly Packed[]): void {
    if (entries.length === 0) return;
    const backlog = this.#backlogs.get(instance) ?? {
      entries: new Map<Id, Entry>(),
      bytes: 0,
      hasOverflowed: false,
      isSending: false,
    };
    this.#backlogs.set(instance, backlog);
    if (backlog.hasOverflowed) return;
    for (const entry of entries.map(unpackEntry)) {
      const held = backlog.entries.get(entry.id);
      if (!isNewer(entry, held)) continue;
      backlog.entries.set(entry.id, entry);
      backlog.bytes += sizeOf(entry.packed) - (held ? sizeOf(held.packed) : 0);
    }
    if (backlog.bytes <= MAX_HINT_BYTES) return;
    backlog.hasOverflowed = true;
    backlog.entries.clear();
  }

  #count(instance: string, bytes: number): void {
    const total = (this.#unacknowledgedBytes.get(instance) ?? 0) + bytes;
    if (total > 0) this.#unacknowledgedBytes.set(instance, total);
    else this.#unacknowledgedBytes.delete(instance);
  }
}

function sizeOf(packed: Packed): number {
  return packed.length + OVERHEAD_BYTES;
}
