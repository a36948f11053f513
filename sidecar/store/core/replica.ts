/** A replica's answers to reads and writes. */
import type { Context } from './context.ts';
import { unpackEntry } from './entry.ts';
import type { Filling } from './filling.ts';
import { partitionIn, type Id } from './id.ts';
import { Failure, type Answer, type Reply, type Request } from './protocol.ts';
import type { Shelf } from './shelf.ts';

interface Parts {
  context: Context;
  shelf: Shelf;
  filling: Filling;
}

export function answerRead({ context, shelf, filling }: Parts, { id }: Request<'read'>): Reply<'read'> {
  const entry = shelf.use(id)?.packed;
  return { entry, counts: !context.isJoining && filling.isFilled(partitionIn(id)) };
}

/**
 * It keeps only what its own layout gives it. So what it holds of other partitions cannot grow, and one
 * confirmation from each successor covers all of that.
 */
export function answerWrite(
  { context, shelf }: Parts,
  from: string,
  { entries, isRepair }: Request<'write'>,
  answer: Answer<'write'>,
): void {
  const { layout, engine } = context;
  if (!isRepair && !layout.member(from))
    return answer(new Failure('does not count the writer as a live member'));
  const misplaced: Id[] = [];
  const unfitting: Id[] = [];
  for (const packed of entries) {
    const entry = unpackEntry(packed);
    if (!layout.isOwn(partitionIn(entry.id))) misplaced.push(entry.id);
    else if (!shelf.merge(entry)) unfitting.push(entry.id);
  }
  engine.flush((fault) =>
    answer(fault === undefined ? { misplaced, unfitting } : new Failure(`cannot write its disk: ${fault}`)),
  );
}
