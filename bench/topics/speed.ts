import { setTimeout as sleep } from 'node:timers/promises';
import { printTable, quantile } from '../figures.ts';
import { until, type Rig } from '../rig.ts';
import { flood, redis, ringside, startRing, type System } from './systems.ts';

const ROUNDS = 3;
const SUBSCRIBERS = 100;
const WINDOWS = [16, 256];

/** The time that each message takes, at one a millisecond. */
async function timesOf(system: System, topic: string, count: number): Promise<number[]> {
  const sentAtMs: number[] = [];
  const timesMs: number[] = [];
  const subscriber = await system.subscriber(topic, 1, (arrived) => {
    const nowMs = performance.now();
    for (let left = arrived; left > 0; left--) timesMs.push(nowMs - (sentAtMs[timesMs.length] ?? NaN));
  });
  const publisher = await system.publisher(topic);
  for (const startedAtMs = performance.now(); sentAtMs.length < count; await sleep(1)) {
    while (sentAtMs.length < Math.min(count, performance.now() - startedAtMs)) {
      sentAtMs.push(performance.now());
      publisher.send(1);
    }
  }
  await until('the last message', () => Promise.resolve(timesMs.length === count));
  for (const each of [publisher, subscriber]) each.close();
  return timesMs;
}

export async function latency(rig: Rig): Promise<void> {
  const systems = [await redis(rig), ...ringside(await startRing(rig, 2))];
  const times = systems.map((): number[] => []);
  // The first round warms up.
  for (let round = 0; round <= ROUNDS; round++) {
    for (const [index, system] of systems.entries()) {
      const timesMs = await timesOf(system, `latency-${round}-${index}`, round === 0 ? 4000 : 2000);
      if (round > 0) times[index]?.push(...timesMs);
    }
  }
  printTable(
    ['From publisher to subscriber, 1,000 a second', 'p50', 'p99'],
    systems.map(({ name }, index) => [
      name,
      ...[0.5, 0.99].map((share) => `${quantile(times[index] ?? [], share).toFixed(2)} ms`),
    ]),
  );
}

export async function fanout(rig: Rig): Promise<void> {
  const systems = [await redis(rig), ...ringside(await startRing(rig, 3))];
  const places = Array.from({ length: SUBSCRIBERS }, (_, index) => index);
  const rows = systems.map(({ name }) => [name]);
  for (const window of WINDOWS) {
    const rates = systems.map((): number[] => []);
    for (let round = 0; round <= ROUNDS; round++) {
      for (const [index, system] of systems.entries()) {
        const { messages, seconds } = await flood(
          system,
          `fanout-${window}-${round}-${index}`,
          places,
          window,
          2000,
        );
        if (round > 0) rates[index]?.push((messages * SUBSCRIBERS) / seconds);
      }
    }
    rates.forEach((own, index) => {
      const ratios = own.map((rate, round) => rate / (rates[0]?.[round] ?? NaN));
      rows[index]?.push(
        Math.round(quantile(own, 0.5)).toLocaleString('en'),
        quantile(ratios, 0.5).toFixed(2),
      );
    });
  }
  printTable(
    [
      `Deliveries a second to ${SUBSCRIBERS} subscribers`,
      ...WINDOWS.flatMap((window) => [`${window} in flight`, 'Of Redis']),
    ],
    rows,
  );
}
