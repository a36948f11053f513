import { setImmediate as nextTurn } from 'node:timers/promises';
import { getHeapStatistics } from 'node:v8';
import { Dice } from '../simulation/world/dice.ts';
import { Mutator, type Input } from './mutator.ts';
import type { Probe } from './probe.ts';
import type { Parser, Target } from './target.ts';

/** What one input may allocate. */
const MAX_GROWTH_BYTES = 128 * 2 ** 20;

export interface Plan {
  seed: number;
  /** It ends at whichever comes first. Time is always CPU time, so a busy machine changes nothing. */
  inputs: number;
  cpuMs: number;
  /** For one input. */
  slowMs: number;
}

export interface Finding {
  parser: string;
  complaint: string;
  bytes: Uint8Array;
}

export interface Guide {
  probe: Probe;
  words: string[];
  /** Hears of each input before it runs, in case it never returns. */
  onInput(parser: string, bytes: Buffer): void;
  /** Hears of the first of each kind. The result has the shortest. */
  onFinding(finding: Finding): void;
  isStopped(): boolean;
}

export function cpuMs(): number {
  const { user, system } = process.cpuUsage();
  return (user + system) / 1000;
}

/** Mutates inputs, and keeps those that do something new. Without a guide it is blind, and keeps none. */
export async function fuzz({ parsers }: Target, plan: Plan, guide?: Guide) {
  const dice = new Dice(plan.seed);
  const mutator = new Mutator(dice, guide?.words ?? []);
  const findings = new Map<string, Finding>();
  const lanes = Object.entries(parsers).map(([name, parser]) => ({
    name,
    parser,
    corpus: [] as Input[],
    seen: new Uint8Array(guide?.probe.reached.length ?? 0),
    spentMs: 0,
  }));
  const tally = { inputs: 0, accepted: 0 };

  const attempt = async (lane: (typeof lanes)[number], bytes: Buffer, isSeed = false): Promise<void> => {
    const { name, parser, corpus, seen } = lane;
    guide?.onInput(name, bytes);
    const outcome = await judge(parser, bytes, plan.slowMs);
    tally.inputs++;
    if (outcome === true) tally.accepted++;
    const isNews = guide?.probe.isNews(seen);
    const complaint = outcome === false && isSeed ? 'a seed is refused' : outcome;
    if (typeof complaint === 'string') {
      const kind = `${name} ${complaint.split('\n', 1)[0].replace(/\d+|["'].*/g, '')}`;
      const known = findings.get(kind);
      if (!known || bytes.length < known.bytes.length)
        findings.set(kind, { parser: name, complaint, bytes: Uint8Array.from(bytes) });
      if (!known) guide?.onFinding(findings.get(kind));
    }
    if (!isSeed && (!isNews || typeof complaint === 'string')) return;
    const comparisons = await guide?.probe.comparisonsOf(() => judge(parser, bytes, Infinity));
    guide?.probe.isNews(seen);
    corpus.push({ bytes, comparisons: comparisons ?? [] });
  };
  /** Often the latest. Else the shorter of two, since it runs faster and each change to it matters more. */
  const choose = (corpus: Input[]): Input => {
    if (dice.chance(0.2) && corpus.at(-1).bytes.length < 1024) return corpus.at(-1);
    const [a, b] = [dice.pick(corpus), dice.pick(corpus)];
    return a.bytes.length <= b.bytes.length ? a : b;
  };

  const beganMs = cpuMs();
  for (const lane of lanes)
    for (const seed of lane.parser.seeds) await attempt(lane, Buffer.from(seed), true);
  for (let turn = 0, nowMs = cpuMs(); tally.inputs < plan.inputs && nowMs - beganMs < plan.cpuMs; turn++) {
    if (guide?.isStopped()) break;
    // A timed run shares its time evenly. A counted one takes turns, so that its seed decides everything.
    const lane =
      plan.cpuMs < Infinity
        ? lanes.reduce((a, b) => (a.spentMs <= b.spentMs ? a : b))
        : lanes[turn % lanes.length];
    await attempt(lane, mutator.mutate(choose(lane.corpus), choose(lane.corpus).bytes));
    if (turn % 256 === 0) await nextTurn();
    const startMs = nowMs;
    nowMs = cpuMs();
    lane.spentMs += nowMs - startMs;
  }
  const kept = lanes.reduce((sum, { corpus }) => sum + corpus.length, 0);
  return { ...tally, kept, cpuMs: cpuMs() - beganMs, findings: [...findings.values()] };
}

/** Whether the input was accepted, or else what is wrong. */
export async function judge(parser: Parser, bytes: Buffer, slowMs: number): Promise<boolean | string> {
  const run = async () => {
    const [startMs, startBytes] = [cpuMs(), usedBytes()];
    const isAccepted = await parser.check(Buffer.from(bytes));
    const [tookMs, tookBytes] = [cpuMs() - startMs, usedBytes() - startBytes];
    if (tookBytes > MAX_GROWTH_BYTES) return `it allocated ${tookBytes >> 20} MiB`;
    return tookMs > slowMs ? `it took ${Math.round(tookMs)} ms` : isAccepted;
  };
  try {
    const outcome = await run();
    // The compiler or the garbage collector may have been to blame.
    return typeof outcome === 'string' ? await run() : outcome;
  } catch (error) {
    return error.stack ?? String(error);
  }
}

function usedBytes(): number {
  const heap = getHeapStatistics();
  return heap.used_heap_size + heap.external_memory;
}
