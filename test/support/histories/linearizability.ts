/**
 * Whether the calls on one object can be put in an order that keeps to real time and to a sequential model
 * (Herlihy and Wing). Like all of this folder it imports no test framework, so it can be bundled for a pod.
 */

/** All times of one history are on one monotonic clock. */
export interface Operation {
  startMs: number;
  endMs: number;
  /** It may have taken effect at any time after its start, or never. */
  isMaybe?: boolean;
}

export interface Model<State, Op> {
  initial: State;
  /** The state after `op`, or undefined if what `op` saw cannot happen in `state`. States are compared as JSON. */
  step(state: State, op: Op): State | undefined;
}

const MAX_STEPS = 5_000_000;

interface Position<State> {
  state: State;
  /** The certain operations before this one are placed, but for those in `skipped`. */
  next: number;
  skipped: number[];
  /** One bit for each uncertain operation that is placed. */
  used: bigint;
}

/** Undefined if there is such an order. Otherwise it says where the longest one ends. */
export function whyNotLinearizable<State, Op extends Operation>(
  history: readonly Op[],
  model: Model<State, Op>,
): string | undefined {
  const certain = history.filter((op) => !op.isMaybe).sort((a, b) => a.startMs - b.startMs);
  const uncertain = history.filter((op) => op.isMaybe).sort((a, b) => a.startMs - b.startMs);
  // Of those that differ only in their times, the earliest can stand in for any other.
  const kinds = uncertain.map((op) => JSON.stringify({ ...op, startMs: 0, endMs: 0 }));
  const elders = kinds.map((kind, index) => kinds.slice(0, index).lastIndexOf(kind));
  const seen = new Map<string, bigint[]>();
  // Positions are tried in order of how many uncertain operations they have used. Whatever can follow
  // one can also follow its twin that has used fewer, which keeps their subsets from being explored.
  let round: Position<State>[] = [{ state: model.initial, next: 0, skipped: [], used: 0n }];
  let best = { placed: -1, complaint: () => '' };
  let steps = 0;

  while (round.length > 0) {
    const nextRound: Position<State>[] = [];
    for (let position = round.pop(); position; position = round.pop()) {
      const { state, next, skipped, used } = position;
      if (next === certain.length && skipped.length === 0) return undefined;
      if (++steps > MAX_STEPS) return `no verdict within ${MAX_STEPS} steps: record fewer calls at once`;
      const name = JSON.stringify([next, skipped, state]);
      const twins = seen.get(name) ?? [];
      if (twins.some((twin) => (twin & used) === twin)) continue;
      seen.set(name, [...twins, used]);

      // An operation may come next unless another, still to be placed, ended before it began.
      const open = [...skipped];
      let firstEndMs = Math.min(...skipped.map((index) => certain[index].endMs));
      for (let index = next; index < certain.length && certain[index].startMs <= firstEndMs; index++) {
        open.push(index);
        firstEndMs = Math.min(firstEndMs, certain[index].endMs);
      }
      for (const index of open.toReversed()) {
        const after = model.step(state, certain[index]);
        if (after === undefined) continue;
        const reach = Math.max(next, index + 1);
        round.push({
          state: after,
          next: reach,
          skipped: open.filter((each) => each !== index && each < reach),
          used,
        });
      }
      for (const [index, op] of uncertain.entries()) {
        const bit = 1n << BigInt(index);
        if (op.startMs > firstEndMs) break;
        if (used & bit || (elders[index] >= 0 && !(used & (1n << BigInt(elders[index]))))) continue;
        const after = model.step(state, op);
        if (after !== undefined) nextRound.push({ state: after, next, skipped, used: used | bit });
      }

      const placed = next - skipped.length;
      if (placed > best.placed) {
        const stuck = () => open.map((index) => JSON.stringify(certain[index])).join('\n');
        best = {
          placed,
          complaint: () =>
            `after ${placed} calls, in ${JSON.stringify(state)}, none of these fits:\n${stuck()}`,
        };
      }
    }
    round = nextRound;
  }
  return best.complaint();
}
