import type { Model, Operation } from './linearizability.ts';

/** No two puts have the same value, so a value names its write. Null is no record. */
type Value = string | null;

export type RecordOp = Operation & { key: string } & (
    | { type: 'get'; value: Value; version?: number }
    | {
        type: 'write';
        value: Value;
        /** The value whose ETag was in If-Match, or null for `If-None-Match: *`. */
        expects?: Value;
        fence?: number;
        /** For a `maybe`, it is `done`: had it been refused, it would have changed nothing. */
        outcome: 'done' | 'precondition_failed' | 'stale_fence';
        version?: number;
      }
  );

interface RecordState {
  value: Value;
  fence: number | null;
  /** The highest that anybody has been told, and whether it is that of `value`. */
  version: number;
  isVersionKnown: boolean;
}

export const recordModel: Model<RecordState, RecordOp> = {
  initial: { value: null, fence: null, version: 0, isVersionKnown: false },
  step(state, op) {
    if (op.type === 'get') {
      if (op.value !== state.value) return undefined;
      if (op.version === undefined) return state;
      const fits = state.isVersionKnown ? op.version === state.version : op.version > state.version;
      return fits ? { ...state, version: op.version, isVersionKnown: true } : undefined;
    }
    const isStale = state.fence !== null && (op.fence ?? -1) < state.fence;
    const isUnmet = op.expects !== undefined && op.expects !== state.value;
    if (op.outcome !== (isStale ? 'stale_fence' : isUnmet ? 'precondition_failed' : 'done')) return undefined;
    if (op.outcome !== 'done') return state;
    if (op.version !== undefined && op.version <= state.version) return undefined;
    return {
      value: op.value,
      fence: op.fence ?? null,
      version: op.version ?? state.version,
      isVersionKnown: op.version !== undefined,
    };
  },
};

/** Nothing tells apart the values that nobody has read. Under one name, they leave far fewer orders to try. */
export function withUnreadAlike(history: RecordOp[]): RecordOp[] {
  const read = new Set(history.map((op) => (op.type === 'get' ? op.value : op.expects)));
  return history.map((op) => (op.value === null || read.has(op.value) ? op : { ...op, value: '(unread)' }));
}
