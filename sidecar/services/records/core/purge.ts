/** The removal of a deleted record's register, and with it of its fence and its history. */
import { Problem } from '../../../errors/problem.ts';
import { failedPrecondition, staleFence, type Conditions } from './conditions.ts';
import { currentOf, type History } from './record.ts';

/** Entity tags are compared with the deletion's version. A fence is checked only if one is given. */
export function refusalToPurge(conditions: Conditions, history: History): Problem | undefined {
  const { fence } = conditions;
  const last = history.at(-1);
  if (currentOf(history))
    return new Problem('precondition_failed', 'The record has a value. Only a deleted one can be purged.');
  return (
    (fence === undefined ? undefined : staleFence(fence, last?.fence ?? null)) ??
    failedPrecondition(conditions, last?.version)
  );
}
