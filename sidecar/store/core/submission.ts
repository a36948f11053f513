import type { Member } from '../../membership/core/member.ts';
import type { Context } from './context.ts';
import { partitionIn } from './id.ts';
import { MAX_ANSWERED_BYTES, MAX_VALUE_BYTES } from './limits.ts';
import { again, refused, type Operation, type Outcome } from './operation.ts';
import { CALL_TIMEOUT_MS, Failure, type Quorums, type Reply } from './protocol.ts';
import { receiptIdFor } from './receipts.ts';
import { addTo } from './shares.ts';

const FIRST_RETRY_MS = 4;
export const MAX_RETRY_MS = 200;
/** Of the time that is left, so that a first replica's own verdict comes back before the deadline. */
const PATIENCE_SHARE = 0.8;

export interface SubmissionOptions extends Quorums {
  timeoutMs: number;
}

interface Job {
  readonly operation: Operation;
  outcome: Outcome;
  /** An earlier try may have been applied. */
  isInDoubt: boolean;
}

/** Takes operations to their keys' first replicas, and goes on trying those that provably can be tried again. */
export class Submission {
  readonly #context: Context;
  readonly #options: SubmissionOptions;
  readonly #jobs: Job[];
  readonly #dueMs: number;
  #retryMs = FIRST_RETRY_MS;
  /** After the last try. While that falls, there is no reason to back off. */
  #left = Infinity;

  constructor(context: Context, operations: readonly Operation[], options: SubmissionOptions) {
    const outcome = again('The store is starting.');
    this.#context = context;
    this.#options = options;
    this.#jobs = operations.map((operation) => ({ operation, outcome, isInDoubt: false }));
    this.#dueMs = context.surroundings.nowMs() + options.timeoutMs;
  }

  run(done: (outcomes: Outcome[]) => void): void {
    const { layout, surroundings } = this.#context;
    const shares = new Map<Member, Job[]>();
    const whyTooFew = layout.isBuilt ? this.#context.whyTooFew : undefined;
    for (const job of this.#jobs) {
      if (job.outcome.status !== 'again') continue;
      const [first] = layout.replicasOf(partitionIn(job.operation.id));
      if (whyTooFew !== undefined) job.outcome = refused('no_quorum', whyTooFew);
      else if (first) addTo(shares, first, job);
    }
    let waiting = shares.size + 1;
    const onAnswered = (): void => {
      if (--waiting > 0) return;
      const left = this.#jobs.filter(({ outcome }) => outcome.status === 'again').length;
      if (left < this.#left) this.#retryMs = FIRST_RETRY_MS;
      this.#left = left;
      const hasTime = surroundings.nowMs() + 2 * this.#retryMs < this.#dueMs;
      if (!hasTime || left === 0) return done(this.#jobs.map(verdictOn));
      surroundings.after(this.#retryMs, () => this.run(done));
      this.#retryMs = Math.min(MAX_RETRY_MS, this.#retryMs * 1.5);
    };
    const maxReplyBytes = Math.max(MAX_VALUE_BYTES, Math.floor(MAX_ANSWERED_BYTES / shares.size));
    for (const [first, share] of shares) this.#send(first, share, maxReplyBytes, onAnswered);
    onAnswered();
  }

  #send(first: Member, share: readonly Job[], maxReplyBytes: number, onAnswered: () => void): void {
    const { readQuorum, writeQuorum } = this.#options;
    const leftMs = Math.max(1, this.#dueMs - this.#context.surroundings.nowMs());
    const patienceMs = Math.min(CALL_TIMEOUT_MS, leftMs * PATIENCE_SHARE);
    const operations = share.map(({ operation }) => operation);
    const request = { operations, readQuorum, writeQuorum, maxReplyBytes, patienceMs };
    this.#context.call(first, 'execute', request, leftMs, (reply) => {
      share.forEach((job, index) => settle(job, outcomeIn(reply, index, first)));
      onAnswered();
    });
  }
}

function outcomeIn(reply: Reply<'execute'> | Failure, index: number, { name }: Member): Outcome {
  const outcome = reply instanceof Failure ? undefined : reply.outcomes[index];
  if (outcome) return outcome;
  const { reason, isInDoubt } = reply instanceof Failure ? reply : new Failure('gave no outcome', true);
  const detail = `The key's first replica, ${name}, ${reason}.`;
  return { status: isInDoubt ? 'doubtful' : 'again', code: 'no_quorum', detail };
}

/** A write that may have been applied is never sent again, unless a receipt will tell. */
function settle(job: Job, outcome: Outcome): void {
  const { operation } = job;
  job.outcome = outcome;
  if (outcome.status !== 'doubtful') return;
  job.isInDoubt = operation.op !== 'get';
  const isRepeatable = operation.op === 'get' || receiptIdFor(operation) !== undefined;
  if (isRepeatable && outcome.code === 'no_quorum') job.outcome = again(outcome.detail);
}

function verdictOn({ outcome, isInDoubt }: Job): Outcome {
  return outcome.status === 'done' ? outcome : { ...outcome, status: isInDoubt ? 'doubtful' : 'refused' };
}
