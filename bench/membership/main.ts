/** Measures Ringside's membership beside Serf's. Run it with `npm run bench:membership -- --help`. */
import { spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { cpus, tmpdir } from 'node:os';
import { join } from 'node:path';
import { Command, InvalidArgumentError } from 'commander';
import { messageOf } from '../../sidecar/errors/user-error.ts';
import { Cluster } from './cluster.ts';
import { formatReport, type Sample } from './report.ts';
import { boot, faults, partitions, type Run } from './scenarios.ts';
import { ringside, serf } from './systems.ts';
import { Turns } from './turns.ts';

const MAX_MEMBERS = 200;

function whole(min: number, max: number): (text: string) => number {
  return (text) => {
    if (/^\d+$/.test(text) && Number(text) >= min && Number(text) <= max) return Number(text);
    throw new InvalidArgumentError(`Allowed: whole numbers from ${min} to ${max}.`);
  };
}

function sizeList(text: string): number[] {
  return text === 'none' ? [] : [...new Set(text.split(',').map(whole(3, MAX_MEMBERS)))];
}

const program = new Command('npm run bench:membership --')
  .description('Needs Linux with user namespaces, and serf, ip and nft. Samples go to standard error.')
  .option('--sizes <N,…>', 'Members of each cluster that gets faults, or none', sizeList, [5, 16, 50])
  .option('--partition-sizes <N,…>', 'Members of each cluster that is cut in two, or none', sizeList, [16])
  .option('--trials <N>', 'Times that each fault is tried', whole(1, 100), 4)
  .option('--cuts <N>', 'Times that a cluster is cut in two', whole(1, 100), 3)
  .option(
    '--settle <SECONDS>',
    'The wait after the last join, before anything is measured',
    whole(1, 3600),
    15,
  )
  .option('--idle <SECONDS>', 'How long idle traffic is counted', whole(1, 3600), 60)
  .option('--cut-for <SECONDS>', 'The least that a partition lasts', whole(1, 3600), 60)
  .parse();
const flags = program.opts<{
  sizes: number[];
  partitionSizes: number[];
  trials: number;
  cuts: number;
  settle: number;
  idle: number;
  cutFor: number;
}>();

async function measure(): Promise<Sample[]> {
  const folder = mkdtempSync(join(tmpdir(), 'ringside-bench-'));
  const clusters: Cluster[] = [];
  process.on('exit', () => {
    for (const cluster of clusters) cluster.close();
    rmSync(folder, { recursive: true, force: true });
  });
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => process.exit(1));

  const systems = [await ringside(folder), serf()];
  const plans = [
    ...flags.sizes.map((size) => ({ size, sides: 1 as const, trials: flags.trials, scenario: faults })),
    ...flags.partitionSizes.map((size) => ({
      size,
      sides: 2 as const,
      trials: flags.cuts,
      scenario: partitions,
    })),
  ];
  const common = {
    settleMs: flags.settle * 1000,
    idleMs: flags.idle * 1000,
    cutMs: flags.cutFor * 1000,
    turns: new Turns(),
  };
  const samples: Sample[] = [];
  // One system at a time, since even idle members add up to a good part of a core.
  for (const system of systems) {
    const scenarios: (() => Promise<void>)[] = [];
    for (const { size, sides, trials, scenario } of plans) {
      const cluster = new Cluster(system);
      const record: Run['record'] = (name, value) => {
        samples.push({ system: system.name, size, measure: name, value });
        console.error(`${system.name} ${size} ${name} ${Math.round(value)}`);
      };
      const run = { ...common, cluster, size, trials, record };
      clusters.push(cluster);
      await cluster.open(sides);
      await boot(run);
      scenarios.push(() => scenario(run).then(() => cluster.close()));
    }
    await Promise.all(scenarios.map((start) => start()));
  }
  return samples;
}

const version = spawnSync('serf', ['version'], { encoding: 'utf8' });
if (version.error) program.error(`Cannot run serf (${version.error.message}). Debian's package is "serf".`);
const samples = await measure().catch((error: unknown) => program.error(messageOf(error)));
const machine = `${cpus().length} cores of ${cpus()[0]?.model ?? process.arch}`;
console.log(`Node.js ${process.versions.node} and Serf ${version.stdout.split('\n')[0]}, on ${machine}.`);
console.log(`Times run until every member knows: the median, and the worst, of ${flags.trials} trials`);
console.log(
  `(${3 * flags.trials} for join and start-up, ${flags.cuts} for partitions). Traffic includes IP headers.\n`,
);
console.log(formatReport(samples));
