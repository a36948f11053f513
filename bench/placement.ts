/** Measures balance, movement and the time of a rebuild. Run it with `npm run bench:placement`. */
import { createHash } from 'node:crypto';
import { cpus } from 'node:os';
import { KETAMA_POINTS, MAX_KETAMA_POINTS } from '../sidecar/config/rings.ts';
import { specSchema } from '../sidecar/config/spec.ts';
import type { Member } from '../sidecar/membership/core/member.ts';
import type { AnyRing } from '../sidecar/placement/any-ring.ts';
import { hashText, mix } from '../sidecar/placement/hash.ts';
import { KetamaRing } from '../sidecar/placement/ketama-ring.ts';
import { movedShare } from '../sidecar/placement/movement.ts';
import { newcomer } from '../sidecar/placement/newcomers.ts';
import { Ring } from '../sidecar/placement/ring.ts';
import { formatTable, quantile } from './figures.ts';

const DEFAULTS = specSchema.parse({}).placement;
const SIZES = [3, 10, 25, 50, 100];
/** Half are named as a StatefulSet's pods, and half as a Deployment's. */
const NAME_SETS = 200;
const TARGETS = { balance: 1.1, ketamaBalance: 1.2, movement: 1.1 };
const REBUILD_TARGETS_MS = [
  [100, 10],
  [1000, 50],
] as const;
const WARM_UP_ROUNDS = 3;
const ROUNDS = 15;

interface Variant {
  label: string;
  sizes: number[];
  maxLoad: number;
  empty: AnyRing;
}

/** One join, which brings a ring to its size. */
interface Trial {
  busiestOverMean: number;
  /** Over 1/n, which is what must move if the newcomer is to have a fair share. */
  movedOverFair: number;
  /** Over the share that the newcomer did get, which no table could give it by moving less. */
  movedOverGained: number;
}

function rendezvous(label: string, sizes: number[], { partitions, maxLoad } = DEFAULTS): Variant {
  return { label, sizes, maxLoad, empty: new Ring('bench', [], partitions) };
}

function ketama(points: number, sizes: number[]): Variant {
  const empty = new KetamaRing('bench', [], { points, partitions: DEFAULTS.partitions });
  return { label: `ketama, ${points} points`, sizes, maxLoad: DEFAULTS.maxLoad, empty };
}

/** In the order of joining, and the same in every run. */
function nameSet(set: number, size: number): string[] {
  const noise = (text: string, length: number): string =>
    createHash('sha256').update(text).digest('hex').slice(0, length);
  return Array.from({ length: size }, (_, index) =>
    set % 2 === 0 ? `app${set}-${index}` : `app-${noise(`${set}`, 10)}-${noise(`${set} ${index}`, 8)}`,
  );
}

function membersOf(names: string[], maxLoad: number, weightOf = (_index: number): number => 1): Member[] {
  return names
    .map((name, index) => newcomer(name, 'bench', weightOf(index), maxLoad))
    .sort((a, b) => (a.name < b.name ? -1 : 1));
}

function tryJoin({ empty, maxLoad }: Variant, names: string[]): Trial {
  const after = empty.withMembers(membersOf(names, maxLoad));
  const shares = after.shares();
  const joiner = after.members.findIndex(({ name }) => name === names.at(-1));
  const moved = movedShare(after.withMembers(after.members.toSpliced(joiner, 1)), after);
  return {
    busiestOverMean: Math.max(...shares) * names.length,
    movedOverFair: moved * names.length,
    movedOverGained: moved / (shares[joiner] ?? NaN),
  };
}

/** The mean, the worst, and how many of the name sets meet the target. */
function summarize(ratios: number[], target: number): string[] {
  const mean = ratios.reduce((sum, ratio) => sum + ratio, 0) / ratios.length;
  const met = ratios.filter((ratio) => ratio <= target).length;
  return [mean.toFixed(3), Math.max(...ratios).toFixed(3), `${met}/${ratios.length}`];
}

/** The textbook form: one hash for each member and partition, with neither weights nor caps. */
function naiveRendezvous(members: readonly Member[]): Uint16Array {
  const seeds = Int32Array.from(members, ({ name }) => hashText(name, 0));
  return new Uint16Array(DEFAULTS.partitions).map((_, partition) => {
    const salt = mix(partition);
    let owner = 0;
    for (let index = 0, best = -1; index < seeds.length; index++) {
      const score = mix((seeds[index] ?? 0) ^ salt);
      if (score <= best) continue;
      best = score;
      owner = index;
    }
    return owner;
  });
}

function rebuilds(size: number): [label: string, build: () => unknown][] {
  const names = nameSet(0, size);
  const equal = membersOf(names, DEFAULTS.maxLoad);
  const table = (members: Member[]) => (): unknown => new Ring('bench', members, DEFAULTS.partitions).table;
  const { empty } = ketama(KETAMA_POINTS, []);
  const beforeJoin = empty.withMembers(equal.slice(1));
  beforeJoin.ownerOfKey('key');
  return [
    ['naive rendezvous', () => naiveRendezvous(equal)],
    ['equal weights', table(equal)],
    ['weights 1, 2 and 4', table(membersOf(names, DEFAULTS.maxLoad, (index) => 2 ** (index % 3)))],
    [
      'all weights differ, 0.01 to 1,000',
      table(membersOf(names, DEFAULTS.maxLoad, (index) => 0.01 * 100_000 ** (index / (size - 1)))),
    ],
    ['equal weights, maxLoad 1', table(membersOf(names, 1))],
    ['ketama, after one join', () => beforeJoin.withMembers(equal).ownerOfKey('key')],
    ['ketama, from nothing', () => empty.withMembers(equal).ownerOfKey('key')],
  ];
}

function timeRebuilds(size: number, targetMs: number): string[][] {
  const builds = rebuilds(size).map(([label, build]) => ({ label, build, samplesMs: [] as number[] }));
  // They take turns, so that a busy moment of the machine slows them all alike.
  for (let round = -WARM_UP_ROUNDS; round < ROUNDS; round++) {
    for (const { build, samplesMs } of builds) {
      const startMs = performance.now();
      build();
      if (round >= 0) samplesMs.push(performance.now() - startMs);
    }
  }
  const medians = builds.map(({ samplesMs }) => quantile(samplesMs, 0.5));
  return builds.map(({ label, samplesMs }, index) => {
    const medianMs = medians[index] ?? NaN;
    const verdict = index === 0 ? '' : `${targetMs} ms: ${medianMs <= targetMs ? 'met' : 'MISSED'}`;
    const ratio = medianMs / (medians[0] ?? NaN);
    return [
      label,
      String(size),
      medianMs.toFixed(1),
      Math.max(...samplesMs).toFixed(1),
      ratio.toFixed(2),
      verdict,
    ];
  });
}

function printTable(title: string, note: string, header: string[], rows: string[][]): void {
  console.log(`\n### ${title}\n\n${note}\n\n${formatTable(header, rows)}`);
}

console.log(`Node.js ${process.versions.node} on ${cpus()[0]?.model ?? process.arch}.`);
console.log(`The default ring has ${DEFAULTS.partitions} partitions and a maxLoad of ${DEFAULTS.maxLoad}.`);

printTable(
  'Rebuilding the table',
  `Of ${ROUNDS} rounds, after ${WARM_UP_ROUNDS} to warm up. The target is for the median.`,
  ['Ring', 'Members', 'Median ms', 'Slowest ms', 'Over naive', 'Target'],
  REBUILD_TARGETS_MS.flatMap(([size, targetMs]) => timeRebuilds(size, targetMs)),
);

const results = [
  rendezvous('default', SIZES),
  rendezvous('maxLoad 1.05', [100], { ...DEFAULTS, maxLoad: 1.05 }),
  rendezvous('65,536 partitions', [100], { ...DEFAULTS, partitions: 65_536 }),
  ketama(KETAMA_POINTS, SIZES),
  ketama(MAX_KETAMA_POINTS, [100]),
].flatMap((variant) =>
  variant.sizes.map((size) => ({
    cells: [variant.label, String(size)],
    balanceTarget: variant.empty.algorithm === 'ketama' ? TARGETS.ketamaBalance : TARGETS.balance,
    trials: Array.from({ length: NAME_SETS }, (_, set) => tryJoin(variant, nameSet(set, size))),
  })),
);

printTable(
  "The busiest member's share over the mean",
  `Over ${NAME_SETS} sets of names: half as in a StatefulSet, and half as in a Deployment.`,
  ['Ring', 'Members', 'Mean', 'Worst', 'Sets that meet it', 'Target'],
  results.map(({ cells, balanceTarget, trials }) => [
    ...cells,
    ...summarize(
      trials.map((trial) => trial.busiestOverMean),
      balanceTarget,
    ),
    balanceTarget.toFixed(2),
  ]),
);

printTable(
  'Keys moved by one join',
  `Over the least possible, which is 1/n of the keys when the n-th member joins. The target is ${TARGETS.movement}. ` +
    'The last two columns divide instead by the share that the newcomer got, so 1 means that nothing else moved.',
  ['Ring', 'Members', 'Mean', 'Worst', 'Sets that meet it', 'Mean over gained', 'Worst over gained'],
  results.map(({ cells, trials }) => [
    ...cells,
    ...summarize(
      trials.map((trial) => trial.movedOverFair),
      TARGETS.movement,
    ),
    ...summarize(
      trials.map((trial) => trial.movedOverGained),
      TARGETS.movement,
    ).slice(0, 2),
  ]),
);
