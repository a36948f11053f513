/** `npm run soak`: see docs/soak.md. */
import { randomInt } from 'node:crypto';
import { appendFileSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Command, InvalidArgumentError, Option } from 'commander';
import { Dice } from '../simulation/world/dice.ts';
import buildOnce from '../support/build-once.ts';
import { ALLOWANCES, WARM_UP_MINUTES, trendsOf, type Sample } from './checks/flatness.ts';
import { FAULTS, schedule, type FaultName } from './faults.ts';
import { MODES, Ring } from './ring/ring.ts';
import { Round } from './round.ts';
import { until } from './until.ts';
import { blobs } from './workloads/blobs.ts';
import { directory } from './workloads/directory.ts';
import { locksAndRecords } from './workloads/ledger.ts';
import { counters, entries } from './workloads/maps.ts';
import { messages } from './workloads/messages.ts';
import { fanOuts, requests } from './workloads/requests.ts';
import { fillLog, topics } from './workloads/topics.ts';
import { webSockets } from './workloads/websockets.ts';

const MAX_MINUTES = 24 * 60;
const MAX_SHOWN = 10;

function upTo(max: number) {
  return (text: string) => {
    if (!/^\d+$/.test(text) || Number(text) > max)
      throw new InvalidArgumentError(`Give a whole number up to ${max}.`);
    return Number(text);
  };
}

const { minutes, seed, mode, keep } = new Command('npm run soak --')
  .option('--minutes <n>', 'how long to go on, once every kind of fault has struck', upTo(MAX_MINUTES), 30)
  .option('--seed <n>', 'chooses the faults (default: a random one)', upTo(2 ** 31))
  .addOption(new Option('--mode <mode>', 'of ownership').choices(MODES).default('exclusive'))
  .option('--keep', 'keep the log and the samples of a run that passes')
  .parse()
  .opts();

const workloads = [
  requests(),
  fanOuts,
  webSockets,
  locksAndRecords,
  entries(),
  counters,
  blobs(),
  directory,
  topics,
  messages,
];
const chosenSeed = seed ?? randomInt(2 ** 31);
const folder = mkdtempSync(join(tmpdir(), 'ringside-soak-'));
const built = new Map<string, string>();
const removeBuild = await buildOnce({ provide: (name: string, path: string) => built.set(name, path) });
const ring = new Ring(folder, built.get('ringside')!, mode);
let round = new Round(ring, 0, true);
let isEnding = false;

const struck = new Map<string, number>();
const done = new Map<string, number>();
const met = new Map<string, number>();
const samples = new Map<string, (Sample & { minute: number })[]>();
const add = (totals: Map<string, number>, name: string, count = 1) =>
  totals.set(name, (totals.get(name) ?? 0) + count);
const list = (totals: Map<string, number>) =>
  [...totals].map(([name, count]) => `${name} ${count}`).join(', ') || 'none';

async function fail(broken: string[]): Promise<never> {
  for (const text of broken) ring.note(`BROKEN: ${text}`);
  if (isEnding) return new Promise(() => {});
  isEnding = true;
  console.error(
    `\nBROKEN in round ${round.number}, ${broken.length} in all:\n${broken.slice(0, MAX_SHOWN).join('\n')}`,
  );
  console.error(
    `\nThe seed was ${chosenSeed}. The log, the samples and each member's state are in ${folder}`,
  );
  await ring.dump();
  return exit(1);
}

/** Waits until every workload has succeeded again. */
function untilProgress() {
  const before = new Map(round.deeds);
  const isStuck = (deed: string) => (round.deeds.get(deed) ?? 0) <= (before.get(deed) ?? 0);
  return until('every workload succeeds', () => workloads.flatMap(({ deeds }) => deeds).find(isStuck), 50);
}

async function play(faults: FaultName[], dice: Dice) {
  round = new Round(ring, round.number + 1, !struck.has(faults[0]));
  ring.note(`round ${round.number}: ${faults.join(' and ')}`);
  const direct = async () => {
    await untilProgress();
    await Promise.all(faults.map((name) => FAULTS[name](round, dice)));
    ring.note('the fault is over');
    await ring.settle();
    ring.note('the ring has settled');
    await untilProgress();
    round.isOver = true;
  };
  await Promise.all([direct(), ...workloads.map((workload) => workload.run(round))]);
  // A split that only a starved machine caused must not reach into the next round.
  await ring.settle();
  if (round.broken.length > 0) await fail(round.broken);
  for (const name of faults) add(struck, name);
  for (const name of round.circumstances) add(met, name);
  for (const [deed, count] of round.deeds) add(done, deed, count);
}

/** Between rounds no call is under way, so samples can be compared. */
async function sample(minute: number) {
  for (const member of ring.steady) {
    const taken = { minute, ...(await member.sample()) };
    samples.set(member.name, [...(samples.get(member.name) ?? []), taken]);
    appendFileSync(join(folder, 'samples.jsonl'), `${JSON.stringify({ member: member.name, ...taken })}\n`);
  }
}

/** Returns what is not flat. */
function summarize(minute: number): string[] {
  console.log(`\n${round.number} rounds in ${minute.toFixed(1)} minutes, with no broken promise.`);
  console.log(`Faults: ${list(struck)}.\nRounds with a: ${list(met)}.\nSuccesses: ${list(done)}.`);
  return [...samples].flatMap(([name, taken]) => {
    const [trends, last] = [trendsOf(taken), taken.at(-1)!];
    const figures =
      trends
        .map(
          ({ what, median, rise }) =>
            `${what} ${median.toFixed(1)} (${rise < 0 ? '' : '+'}${rise.toFixed(1)})`,
        )
        .join(', ') ||
      `${Object.keys(ALLOWANCES)
        .map((what) => `${what} ${Math.round(last[what])}`)
        .join(', ')}; no trend, with a warm-up of ${WARM_UP_MINUTES} minutes`;
    console.log(`${name}, at ${last.cores.toFixed(2)} of a core: ${figures}.`);
    return trends.flatMap(({ what, rise, isFlat }) =>
      isFlat ? [] : `${what} of ${name} rose by ${rise.toFixed(1)}, and ${ALLOWANCES[what]} is allowed`,
    );
  });
}

async function exit(code: number): Promise<never> {
  isEnding = true;
  ring.kill();
  await removeBuild();
  process.exit(code);
}

process.on('exit', () => ring.kill());
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => void exit(1));
process.on('uncaughtException', (error) => void fail([error.stack ?? String(error), ...round.broken]));
ring.on('circumstance', (circumstance) => round.circumstances.add(circumstance));
ring.on('finding', (text, excuses) => round.report(text, excuses));
ring.on('fault', (text) => void fail([text, ...round.broken]));

console.log(`Soaking for ${minutes} min in ${mode} mode with seed ${chosenSeed}, in ${folder}`);
const startMs = performance.now();
const elapsed = () => (performance.now() - startMs) / 60_000;
await ring.open();
await Promise.all(ring.steady.map(fillLog));
for (const faults of schedule(new Dice(chosenSeed))) {
  if (elapsed() >= minutes && struck.size === Object.keys(FAULTS).length) break;
  const minute = Math.floor(elapsed());
  // Dice of its own, so that a round's choices never depend on the timing of another.
  await play(faults, new Dice(chosenSeed + round.number + 1));
  await sample(elapsed());
  if (Math.floor(elapsed()) > minute) console.log(`minute ${Math.floor(elapsed())}: ${list(struck)}`);
}
const leaks = summarize(elapsed());
if (leaks.length > 0) await fail(leaks);
if (isEnding) await new Promise(() => {});
await Promise.all(ring.members.map((member) => member.end('SIGKILL')));
if (!keep) rmSync(folder, { recursive: true, force: true });
await exit(0);
