import { setTimeout as sleep } from 'node:timers/promises';
import { printTable, quantile, spread } from '../figures.ts';
import { cpuUs, memoryMiB, stop, until, type Rig } from '../rig.ts';
import { BATCH, fill, keyAt, redis, ringside, timeEach, untilFilled, type System } from './systems.ts';

const KEYS = 100_000;
const TRIALS = 4;
/** Longer than anti-entropy's period. */
const IDLE_MS = 21_000;

const residentMiB = ({ processes }: System): number =>
  processes.reduce((sum, process) => sum + memoryMiB(process), 0) / processes.length;

/** What resident memory has grown by, right after the last write, with no collection forced. */
export async function memory(rig: Rig): Promise<void> {
  const systems = [await ringside(rig), await redis(rig)];
  const empty = systems.map(residentMiB);
  const rows: string[][] = [];
  for (const [first, end] of [
    [0, KEYS],
    [KEYS, 10 * KEYS],
  ] as const) {
    for (const system of systems) await fill(system, first, end);
    const [ours = 0, theirs = 0] = systems.map(
      (system, index) => ((residentMiB(system) - (empty[index] ?? 0)) * 2 ** 20) / end,
    );
    rows.push([
      `${end.toLocaleString('en')} keys`,
      ours.toFixed(0),
      theirs.toFixed(0),
      (ours / theirs).toFixed(2),
    ]);
  }
  printTable(['Resident bytes for each copy', 'Ringside', 'Redis', 'Ratio'], rows);
}

/** One of three members is replaced, so the new one gets every key. It is timed from the start of its process. */
async function replaceOne(
  rig: Rig,
  store: Awaited<ReturnType<typeof ringside>>,
  keys: number,
): Promise<{ tookMs: number; samples: number[] }> {
  const [stays, , goes] = store.members;
  if (!stays || !goes) throw new Error('the store has fewer than three members');
  const ports = store.ports.slice(0, 2);
  const exchangeAt = (index: number): ReturnType<System['get']> =>
    store[index % 2 ? 'get' : 'increment'](keyAt((index * 7919) % (index % 2 ? keys : 1000)));
  await stop(goes.process, 'SIGTERM');
  await untilFilled(stays, 2);
  // As long as `latency` gives the compiler.
  await timeEach(ports, exchangeAt, (sent) => sent >= 12_000);

  const startedAtMs = performance.now();
  const newcomer = rig.sidecar({ ...store.flags, name: 'm3' });
  let tookMs: number | undefined;
  const load = timeEach(ports, exchangeAt, () => tookMs !== undefined);
  const isReady = async (): Promise<boolean> =>
    (await fetch(`http://127.0.0.1:${newcomer.metricsPort}/readyz`)).ok;
  await until('the new member to be ready', isReady);
  tookMs = performance.now() - startedAtMs;
  const metrics = await (await fetch(`http://127.0.0.1:${newcomer.metricsPort}/metrics`)).text();
  if (!(Number(/^ringside_store_entries (\d+)/m.exec(metrics)?.[1]) >= keys))
    throw new Error('it was ready without its copies');
  store.processes[2] = newcomer.process;
  return { tookMs, samples: await load };
}

/** The row with few keys shows what a member's start and its join cost by themselves. */
export async function copying(rig: Rig): Promise<void> {
  const rows = [BATCH, KEYS].map((keys) => ({ keys, timesMs: [] as number[], samples: [] as number[] }));
  for (let trial = 0; trial < TRIALS; trial++) {
    for (const { keys, timesMs, samples } of rows) {
      const store = await ringside(rig);
      await fill(store, 0, keys);
      const replaced = await replaceOne(rig, store, keys);
      timesMs.push(replaced.tookMs);
      samples.push(...replaced.samples);
      await rig.stopAll();
    }
  }
  printTable(
    ['Keys copied to a new member', 'Median', 'Worst', 'Requests meanwhile, p50', 'p99'],
    rows.map(({ keys, timesMs, samples }) => [
      keys.toLocaleString('en'),
      ...spread(timesMs),
      ...[0.5, 0.99].map((share) => `${quantile(samples, share).toFixed(1)} ms`),
    ]),
  );
}

export async function growth(rig: Rig): Promise<void> {
  const figures: number[][] = [];
  for (const keys of [KEYS, 10 * KEYS]) {
    const store = await ringside(rig);
    const emptyMiB = residentMiB(store);
    const startedAtMs = performance.now();
    await fill(store, 0, keys);
    const writeMs = performance.now() - startedAtMs;
    const grownMiB = residentMiB(store) - emptyMiB;
    const { tookMs } = await replaceOne(rig, store, keys);
    const usedUs = (): number => store.processes.reduce((sum, process) => sum + cpuUs(process), 0);
    // V8 tidies up for a while after a load.
    await sleep(IDLE_MS);
    const beforeUs = usedUs();
    await sleep(IDLE_MS);
    figures.push([writeMs / 1000, tookMs / 1000, grownMiB, (usedUs() - beforeUs) / 3 / (IDLE_MS * 10)]);
    await rig.stopAll();
  }
  const [small = [], large = []] = figures;
  const titles = [
    'Seconds to write',
    'Seconds to copy',
    'MiB for each member',
    'Idle CPU for each member, %',
  ];
  printTable(
    ['', '100,000 keys', '1,000,000 keys', 'Ratio'],
    titles.map((title, row) => {
      const [few = NaN, many = NaN] = [small[row], large[row]];
      return [title, few.toFixed(2), many.toFixed(2), (many / few).toFixed(1)];
    }),
  );
}
