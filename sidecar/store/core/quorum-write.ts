import type { Member } from '../../membership/core/member.ts';
import type { Context } from './context.ts';
import type { Entry } from './entry.ts';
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
  /** Instances. */
  readonly acknowledged: string[];
  /** What the last replica that did not acknowledge it had to say. */
  hindrance?: { detail: string; isFull: boolean };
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
      for (const replica of layout.replicasOf(proposal.partition)) {
        if (!proposal.acknowledged.includes(replica.instance)) addTo(shares, replica, proposal);
      }
    }
    this.#calls = shares.size + 1;
    for (const [replica, share] of shares) {
      if (replica.instance !== instance) this.#send(replica, share);
      else engine.flush((fault) => this.#onFlushed(replica, share, fault));
    }
    this.#onAnswered();
  }

  #send(replica: Member, share: readonly Proposal[]): void {
    const entries: Entry[] = [];
    for (const { step } of share) for (const entry of step.entries) entries.push(entry);
    const timeoutMs = Math.max(RETRY_MS, this.#dueMs - this.#context.surroundings.nowMs());
    this.#hints.send(replica, entries, timeoutMs, (reply) => {
      this.#record(replica, share, reply);
      this.#onAnswered();
    });
  }

  #onFlushed(self: Member, share: readonly Proposal[], fault: string | undefined): void {
    for (const proposal of share) {
      if (fault === undefined) proposal.acknowledged.push(self.instance);
      else proposal.hindrance = { detail: `${self.name} cannot write its disk: ${fault}`, isFull: true };
    }
    this.#onAnswered();
  }

  #record({ name, instance }: Member, share: readonly Proposal[], reply: Reply<'write'> | Failure): void {
    if (reply instanceof Failure) {
      for (const proposal of share) proposal.hindrance = { detail: `${name} ${reply.reason}`, isFull: false };
      return;
    }
    const unfitting = new Set(reply.unfitting);
    const refused = new Set([...unfitting, ...reply.misplaced]);
    for (const proposal of share) {
      const entry = refused.size > 0 ? proposal.step.entries.find(({ id }) => refused.has(id)) : undefined;
      const isFull = entry !== undefined && unfitting.has(entry.id);
      if (!entry) proposal.acknowledged.push(instance);
      else
        proposal.hindrance = { detail: `${name} ${isFull ? 'has no room' : 'sees other members'}`, isFull };
    }
  }

  #onAnswered(): void {
    if (!this.#done) return;
    const { surroundings, whyTooFew } = this.#context;
    // Quorums shrink with the members, but not below `store.minMembers`.
    if (whyTooFew === undefined)
      this.#open = this.#open.filter((proposal) => this.#shortfallOf(proposal) > 0);
    if (--this.#calls > 0 && this.#open.length > 0) return;
    const isHopeless = this.#open.every(({ hindrance }) => hindrance?.isFull) || whyTooFew !== undefined;
    if (!isHopeless && surroundings.nowMs() + RETRY_MS < this.#dueMs)
      return surroundings.after(RETRY_MS, () => this.#attempt());
    for (const proposal of this.#open) proposal.step.outcome = this.#failureOf(proposal);
    const done = this.#done;
    this.#done = undefined;
    done();
  }

  /** Only the replicas of the moment count. */
  #shortfallOf({ partition, quorum, acknowledged }: Proposal): number {
    const replicas = this.#context.layout.replicasOf(partition);
    let shortfall = Math.min(quorum, replicas.length);
    for (const { instance } of replicas) if (acknowledged.includes(instance)) shortfall--;
    return shortfall;
  }

  #failureOf(proposal: Proposal): Failed {
    const { step, quorum, hindrance } = proposal;
    const needed = Math.min(quorum, this.#context.layout.copies);
    const tally = `${needed - this.#shortfallOf(proposal)} of the ${needed} replicas that it needs answered`;
    return {
      status: step.entries.length > 0 ? 'doubtful' : 'refused',
      code: hindrance?.isFull ? 'store_full' : 'no_quorum',
      detail: this.#context.whyTooFew ?? `${tally}: ${hindrance?.detail ?? 'the members changed'}.`,
    };
  }
}
