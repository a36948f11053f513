/** What is done to a cluster. Each time runs from the act until the last member has logged the news. */
import { setTimeout as sleep } from 'node:timers/promises';
import type { Cluster } from './cluster.ts';
import type { Measure } from './report.ts';
import type { State } from './systems.ts';
import type { Turns } from './turns.ts';

const PAUSE_MS = 3000;
/** A death that a pause caused is known by then. */
const AFTER_PAUSE_MS = 10_000;
/** Serf looks for lost members every 30 s, so a partition must end at any phase of that. */
const CUT_JITTER_MS = 30_000;

export interface Run {
  cluster: Cluster;
  size: number;
  trials: number;
  settleMs: number;
  idleMs: number;
  cutMs: number;
  turns: Turns;
  record(measure: Measure, value: number): void;
}

export async function boot({ cluster, size }: Run): Promise<void> {
  const first = cluster.add();
  // Serf exits if its seed is not listening yet.
  await sleep(1000);
  while (cluster.members.length < size) {
    const member = cluster.add();
    if ((await cluster.whenKnown(first, 'alive', [member])) === Infinity)
      throw new Error(`${member.place.name} of ${cluster.system.name} did not join`);
  }
}

export async function faults(run: Run): Promise<void> {
  const { cluster } = run;
  await settle(run, run.settleMs);
  await idle(run);
  for (let trial = 0; trial < run.trials; trial++) {
    await pause(run);
    await replace(run, 'leave', cluster.system.leaveSignal, 'left');
    await replace(run, 'kill', 'SIGKILL', 'dead');
    await replace(run, 'freeze', 'SIGSTOP', 'dead');
  }
}

export async function partitions(run: Run): Promise<void> {
  const { cluster } = run;
  await settle(run, run.settleMs);
  for (let trial = 0; trial < run.trials; trial++) {
    cluster.cut();
    const held = sleep(run.cutMs + Math.random() * Math.min(run.cutMs, CUT_JITTER_MS));
    if ((await cluster.whenAgreed('dead')) === Infinity)
      throw new Error(`the sides of ${cluster.system.name} did not lose each other`);
    await held;
    await time(run, 'heal', () => {
      cluster.heal();
      return cluster.whenAgreed();
    });
    await settle(run, 5000);
  }
}

/** The random part keeps acts out of step with the members' timers. */
async function settle({ cluster }: Run, restMs: number): Promise<void> {
  if ((await cluster.whenAgreed()) === Infinity) throw new Error(`${cluster.system.name} did not converge`);
  await sleep(restMs + Math.random() * 1000);
}

async function idle(run: Run): Promise<void> {
  const { cluster } = run;
  const [bytes, busyMs, startMs] = [cluster.sentBytes, cluster.busyMs, Date.now()];
  await sleep(run.idleMs);
  const memberSeconds = (run.size * (Date.now() - startMs)) / 1000;
  run.record('idle', (cluster.sentBytes - bytes) / memberSeconds);
  run.record('idleCpu', (cluster.busyMs - busyMs) / memberSeconds);
}

async function pause(run: Run): Promise<void> {
  const { cluster } = run;
  const [member, deaths] = [cluster.pick(), cluster.deathsSeen];
  member.signal('SIGSTOP');
  await sleep(PAUSE_MS);
  member.signal('SIGCONT');
  await sleep(AFTER_PAUSE_MS);
  run.record('pause', Number(cluster.deathsSeen > deaths));
  await settle(run, 0);
}

async function replace(run: Run, measure: Measure, signal: NodeJS.Signals, state: State): Promise<void> {
  const { cluster } = run;
  const victim = cluster.take();
  await time(run, measure, () => {
    victim.signal(signal);
    return cluster.whenKnown(victim, state);
  });
  victim.signal('SIGKILL');
  await settle(run, 1000);
  await run.turns.take(async () => {
    const newcomer = cluster.add();
    const knownAtMs = await cluster.whenKnown(newcomer, 'alive');
    run.record('startUp', newcomer.joiningAtMs - newcomer.spawnedAtMs);
    run.record('join', knownAtMs - newcomer.joiningAtMs);
  });
  await settle(run, 2000);
}

/** `act` resolves to when its outcome was known. */
function time(run: Run, measure: Measure, act: () => Promise<number>): Promise<void> {
  return run.turns.take(async () => {
    const startMs = Date.now();
    run.record(measure, (await act()) - startMs);
  });
}
