import type { Peer } from '../../membership/core/member.ts';
import type { Context } from './context.ts';
import type { PartitionSet } from './partition-set.ts';
import { RECLAIM_MS, type Lead, type Message } from './protocol.ts';

interface Question {
  peer: Peer;
  sinceMs: number;
  asked: PartitionSet;
  unanswered: PartitionSet;
}

/** The partitions that one change of the table gave to this member, and that it does not own yet. */
interface Acquisition {
  claim: number;
  partitions: PartitionSet;
  dueMs: number;
  reclaimAtMs: number;
  /** By instance. */
  questions: Map<string, Question>;
}

/** The new owner's side: it asks everyone who may hold a partition, and everyone whom they name. */
export class Acquisitions {
  readonly #context: Context;
  readonly #onAcquired: (partitions: PartitionSet) => void;
  readonly #open = new Map<number, Acquisition>();
  #lastClaim = 0;

  constructor(context: Context, onAcquired: (partitions: PartitionSet) => void) {
    this.#context = context;
    this.#onAcquired = onAcquired;
  }

  get wakeAtMs(): number {
    return Math.min(
      ...[...this.#open.values()].map(({ dueMs, reclaimAtMs }) => Math.min(dueMs, reclaimAtMs)),
    );
  }

  begin(partitions: PartitionSet, leads: Lead[]): void {
    const { nowMs, settlingMs } = this.#context;
    const acquisition: Acquisition = {
      claim: ++this.#lastClaim,
      partitions,
      dueMs: nowMs + settlingMs,
      reclaimAtMs: nowMs + RECLAIM_MS,
      questions: new Map(),
    };
    this.#open.set(acquisition.claim, acquisition);
    this.#pursue(acquisition, leads);
  }

  /** Gives up on `partitions`. Returns who had yet to answer for them. */
  abandon(partitions: PartitionSet): Lead[] {
    const leads: Lead[] = [];
    for (const acquisition of this.#open.values()) {
      if (acquisition.partitions.within(partitions).isEmpty) continue;
      acquisition.partitions = acquisition.partitions.minus(partitions);
      for (const question of acquisition.questions.values()) {
        leads.push({ peer: question.peer, partitions: question.unanswered.within(partitions) });
        question.unanswered = question.unanswered.minus(partitions);
      }
      this.#context.emit({ type: 'abandoned' });
    }
    return leads.filter((lead) => !lead.partitions.isEmpty);
  }

  onGrant(from: Peer, { claim, partitions, leads }: Extract<Message, { type: 'grant' }>): void {
    const acquisition = this.#open.get(claim);
    const question = acquisition?.questions.get(from.instance);
    if (!acquisition || !question) return;
    question.unanswered = question.unanswered.minus(partitions);
    this.#pursue(acquisition, leads);
  }

  /** Goes on without members that are gone or late, and asks the others again if it is time. */
  review(): void {
    const { nowMs } = this.#context;
    for (const acquisition of this.#open.values()) {
      if (nowMs >= acquisition.dueMs) acquisition.questions.clear();
      this.#conclude(acquisition);
      if (nowMs < acquisition.reclaimAtMs) continue;
      acquisition.reclaimAtMs = nowMs + RECLAIM_MS;
      for (const question of acquisition.questions.values()) this.#ask(acquisition, question);
    }
  }

  #pursue(acquisition: Acquisition, leads: Lead[]): void {
    const context = this.#context;
    const changed = new Set<Question>();
    for (const { peer, partitions } of leads) {
      if (peer.instance === context.options.instance || context.isGone(peer.instance, context.nowMs))
        continue;
      const question = acquisition.questions.get(peer.instance) ?? {
        peer,
        sinceMs: context.nowMs,
        asked: context.setOf(),
        unanswered: context.setOf(),
      };
      const fresh = partitions.within(acquisition.partitions).minus(question.asked);
      if (fresh.isEmpty) continue;
      question.asked = question.asked.plus(fresh);
      question.unanswered = question.unanswered.plus(fresh);
      acquisition.questions.set(peer.instance, question);
      changed.add(question);
    }
    for (const question of changed) this.#ask(acquisition, question);
    this.#conclude(acquisition);
  }

  #ask({ claim }: Acquisition, { peer, unanswered }: Question): void {
    if (unanswered.isEmpty) return;
    this.#context.emit({ type: 'send', to: peer, message: { type: 'claim', claim, partitions: unanswered } });
  }

  /** Takes each partition for which nobody is awaited. */
  #conclude(acquisition: Acquisition): void {
    const context = this.#context;
    let free = acquisition.partitions;
    for (const [instance, { sinceMs, unanswered }] of acquisition.questions) {
      if (context.isGone(instance, sinceMs)) acquisition.questions.delete(instance);
      else if (!unanswered.isEmpty) free = free.minus(unanswered);
    }
    acquisition.partitions = acquisition.partitions.minus(free);
    if (acquisition.partitions.isEmpty) this.#open.delete(acquisition.claim);
    if (free.isEmpty) return;
    context.count(context.nowMs >= acquisition.dueMs ? 'acquired_late' : 'acquired', free);
    this.#onAcquired(free);
  }
}
