import type { Member } from '../../membership/core/member.ts';
import type { Context } from './context.ts';
import { Execution, unwritten, type Step } from './execution.ts';
import type { Filling } from './filling.ts';
import { gather, type Gathered } from './gather.ts';
import type { Hints } from './hints.ts';
import { partitionIn, type Id } from './id.ts';
import type { Lineage } from './lineage.ts';
import { again, refused, type Operation } from './operation.ts';
import type { Answer, Request } from './protocol.ts';
import { QuorumWrite, type Proposal } from './quorum-write.ts';
import { receiptIdFor } from './receipts.ts';
import type { Shelf } from './shelf.ts';

interface Parts {
  context: Context;
  shelf: Shelf;
  filling: Filling;
  lineage: Lineage;
  hints: Hints;
}

const NOBODY: readonly Member[] = [];

/** The operations that lacked a filled partition, each with how many gathered ids it needs. */
type Needs = ReadonlyMap<Operation, number>;

/**
 * The first replica's part. Once filled it has every write that any quorum holds, since all later ones go
 * through it. So it decides from its own copy, and a write costs one round trip.
 */
export class Coordinator {
  readonly #parts: Parts;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  execute(request: Request<'execute'>, answer: Answer<'execute'>): void {
    const { context, filling } = this.#parts;
    const { layout, surroundings } = context;
    const dueMs = surroundings.nowMs() + request.patienceMs;
    const unfilled = request.operations.filter(
      ({ id }) => !filling.isFilled(partitionIn(id)) && layout.isFirst(partitionIn(id)),
    );
    if (unfilled.length === 0) return this.#commit(request, this.#apply(request), dueMs, answer);

    const ids: Id[] = [];
    const needs = new Map<Operation, number>();
    const sources = new Set<Member>();
    for (const operation of unfilled) {
      const receiptId = receiptIdFor(operation);
      needs.set(operation, ids.push(operation.id, ...(receiptId === undefined ? [] : [receiptId])));
      for (const source of filling.sourcesOf(partitionIn(operation.id))) sources.add(source);
    }
    const { round } = filling;
    gather(context, [...sources], ids, request.patienceMs, (gathered) => {
      if (filling.round !== round) gathered.answered = 0;
      this.#commit(request, this.#apply(request, needs, gathered), dueMs, answer);
    });
  }

  #apply({ operations, maxReplyBytes }: Request<'execute'>, needs?: Needs, gathered?: Gathered): Step[] {
    const { context, shelf, filling } = this.#parts;
    const { layout, whyTooFew } = context;
    const execution = new Execution(this.#parts, gathered?.entries, maxReplyBytes);
    return operations.map((operation) => {
      const partition = partitionIn(operation.id);
      if (context.isJoining || !layout.isFirst(partition))
        return unwritten(again("Members disagree on which of them is the key's first replica."));
      if (whyTooFew !== undefined) return unwritten(refused('no_quorum', whyTooFew));
      // Read first, since a copy that turns out to be corrupt leaves its partition unfilled.
      const own = shelf.use(operation.id);
      const isKnown =
        filling.isFilled(partition) || (needs?.get(operation) ?? Infinity) <= (gathered?.answered ?? 0);
      if (isKnown) return execution.apply(operation, own);
      return unwritten(again(gathered?.hindrance ?? 'The key is being copied.'));
    });
  }

  /** Even an outcome that writes nothing waits for a quorum, which shows that this member still has the key. */
  #commit(request: Request<'execute'>, steps: Step[], dueMs: number, answer: Answer<'execute'>): void {
    const proposals: Proposal[] = [];
    let index = 0;
    for (const { op, id } of request.operations) {
      const step = steps[index++];
      if (!step || (step.outcome.status !== 'done' && step.outcome.code === 'no_quorum')) continue;
      const quorum = op === 'get' ? request.readQuorum : request.writeQuorum;
      proposals.push({
        step,
        partition: partitionIn(id),
        quorum,
        replicas: NOBODY,
        acknowledged: 0,
        hindrance: undefined,
      });
    }
    const write = new QuorumWrite(this.#parts, proposals, dueMs);
    write.run(() => answer({ outcomes: steps.map(({ outcome }) => outcome) }));
  }
}
