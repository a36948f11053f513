import type { Member } from '../../membership/core/member.ts';
import type { Context } from './context.ts';
import { idIn, type Packed } from './entry.ts';
import type { Step } from './execution.ts';
import type { Hints } from './hints.ts';
import type { Failed } from './operation.ts';
import { Failure, type Reply } from './protocol.ts';
import { addTo } from './shares.ts';

const RETRY_MS = 20;

export interface Proposal {
  /** Its outcome is replaced if the quorum is missed. */
  readonly step: Step;
  readonly partition: number;
  readonly quorum: number;
  /** As they were at the last attempt, and a bit for each that has acknowledged it. */
  replicas: readonly Member[];
  acknowledged: number;
  /** What the last replica that did not acknowledge it had to say. */
  hindrance: { detail: string; isFull: boolean } | undefined;
}

/**
 * Takes what a first replica has applied to the other replicas, and waits for each quorum. A copy may be
 * sent any number of times, so it goes again, to the replicas of the moment, until the time is up.
 */
export class QuorumWrite {
  readonly #context: Context;
  readonly #hints: Hints;
  readonly #dueMs: number;
  #open: readonly Proposal[];
  #calls = 0;
  #done: (() => void) | undefined;

  constructor({ context, hints }: { context: Context; hints: Hints }, proposals: Proposal[], dueMs: number) {
    this.#context = context;
    this.#hints = hints;
    this.#open = proposals;
    this.#dueMs = dueMs;
  }

  run(done: () => void): void {
    this.#done = done;
    this.#attempt();
  }

  #attempt(): void {
    const { layout, instance, engine } = this.#context;
    const shares = new Map<Member, Proposal[]>();
    for (const proposal of this.#open) {
      const replicas = layout.replicasOf(proposal.partition);
      if (replicas !== proposal.replicas) proposal.acknowledged = 0;
      proposal.replicas = replicas;
      for (const replica of replicas)
        if (!(proposal.acknowledged & bitOf(proposal, replica))) addTo(shares, replica, proposal);
    }
    this.#calls = shares.size + 1;
    for (const [replica, share] of shares) {
      if (replica.instance !== instance) this.#send(replica, share);
      else engine.flush((fault) => this.#onFlushed(replica, share, fault));
    }
    this.#onAnswered();
  }

  #send(replica: Member, share: readonly Proposal[]): void {
    const entries: Packed[] = [];
    for (const { step } of share) for (const packed of step.entries) entries.push(packed);
    const timeoutMs = Math.max(RETRY_MS, this.#dueMs - this.#context.surroundings.nowMs());
    this.#hints.send(replica, entries, timeoutMs, (reply) => {
      this.#record(replica, share, reply);
      this.#onAnswered();
    });
  }

  #onFlushed(self: Member, share: readonly Proposal[], fault: string | undefined): void {
    for (const proposal of share) {
      if (fault === undefined) proposal.acknowledged |= bitOf(proposal, self);
      else proposal.hindrance = { detail: `${self.name} cannot write its disk: ${fault}`, isFull: true };
    }
    this.#onAnswered();
  }

  #record(replica: Member, share: readonly Proposal[], reply: Reply<'write'> | Failure): void {
    const { name } = replica;
    if (reply instanceof Failure) {
      for (const proposal of share) proposal.hindrance = { detail: `${name} ${reply.reason}`, isFull: false };
      return;
    }
    const unfitting = new Set(reply.unfitting);
    const refused = new Set([...unfitting, ...reply.misplaced]);
    for (const proposal of share) {
      const id =
        refused.size > 0 ? proposal.step.entries.map(idIn).find((each) => refused.has(each)) : undefined;
      const isFull = id !== undefined && unfitting.has(id);
      if (id === undefined) proposal.acknowledged |= bitOf(proposal, replica);
      else
        proposal.hindrance = { detail: `${name} ${isFull ? 'has no room' : 'sees other members'}`, isFull };
    }
  }

  #onAnswered(): void {
    if (!this.#done) return;
    const { surroundings, whyTooFew } = this.#context;
    // Quorums shrink with the members, but not below `store.minMembers`.
    if (whyTooFew === undefined) this.#open = this.#open.filter((proposal) => shortfallOf(proposal) > 0);
    if (--this.#calls > 0 && this.#open.length > 0) return;
    const isHopeless = this.#open.every(({ hindrance }) => hindrance?.isFull) || whyTooFew !== undefined;
    if (!isHopeless && surroundings.nowMs() + RETRY_MS < this.#dueMs)
      return surroundings.after(RETRY_MS, () => this.#attempt());
    for (const proposal of this.#open) proposal.step.outcome = this.#failureOf(proposal);
    const done = this.#done;
    this.#done = undefined;
    done();
  }

  #failureOf(proposal: Proposal): Failed {
    const { step, quorum, replicas, hindrance } = proposal;
    const needed = Math.min(quorum, replicas.length);
    const tally = `${needed - shortfallOf(proposal)} of the ${needed} replicas that it needs answered`;
    return {
      status: step.entries.length > 0 ? 'doubtful' : 'refused',
      code: hindrance?.isFull ? 'store_full' : 'no_quorum',
      detail: this.#context.whyTooFew ?? `${tally}: ${hindrance?.detail ?? 'the members changed'}.`,
    };
  }
}

function bitOf({ replicas }: Proposal, replica: Member): number {
  const place = replicas.indexOf(replica);
  return place < 0 ? 0 : 1 << place;
}

/** With no replica at all it is 1, since nothing has been kept. */
function shortfallOf({ quorum, replicas, acknowledged }: Proposal): number {
  let shortfall = Math.min(quorum, replicas.length || 1);
  for (let bits = acknowledged; bits > 0; bits >>= 1) shortfall -= bits & 1;
  return shortfall;
}
