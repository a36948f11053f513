import { whyNotLinearizable, type Model, type Operation } from './linearizability.ts';
import { lockModel, type LockOp } from './lock-model.ts';
import { recordModel, withUnreadAlike, type RecordOp } from './record-model.ts';

/** Plain JSON. */
export interface Histories {
  records: RecordOp[];
  locks: LockOp[];
  /** Answers that no fault excuses. */
  surprises: string[];
}

/** All that is wrong with them. Linearizability is local, so each key is checked alone. */
export function faultsIn({ records, locks, surprises }: Histories): string[] {
  return [
    ...surprises,
    ...faultsByKey(withUnreadAlike(records), recordModel),
    ...faultsByKey(locks, lockModel),
  ];
}

function faultsByKey<State, Op extends Operation & { key: string }>(
  ops: Op[],
  model: Model<State, Op>,
): string[] {
  return [...new Set(ops.map(({ key }) => key))].flatMap((key) => {
    const why = whyNotLinearizable(
      ops.filter((op) => op.key === key),
      model,
    );
    return why === undefined ? [] : `${key}: ${why}`;
  });
}
