import { setTimeout as sleep } from 'node:timers/promises';
import { printTable, quantile } from '../figures.ts';
import { cpuUs, memoryMiB, type Rig, type Sidecar } from '../rig.ts';
import { eventStream, flood, networkTables, ringside, startRing, type Closable } from './systems.ts';

const SUBSCRIPTIONS = 10_000;
const AT_ONCE = 100;
const SETTLE_MS = 3000;
const ROUNDS = 7;

/** Each on a connection of its own. Every other one is to a prefix, and these have twenty lengths. */
async function streams({ port }: Sidecar): Promise<Closable[]> {
  const all: Closable[] = [];
  while (all.length < SUBSCRIPTIONS) {
    const queries = Array.from(
      { length: AT_ONCE },
      (_, index) => `${index % 2 ? 'prefix' : 'name'}=${nameOf(all.length + index)}`,
    );
    all.push(...(await Promise.all(queries.map((query) => eventStream(port, query, () => {})))));
  }
  return all;
}

/** A hundred on each of a hundred connections. */
async function sockets({ port }: Sidecar): Promise<Closable[]> {
  const all: Closable[] = [];
  for (let first = 0; first < SUBSCRIPTIONS; first += AT_ONCE) {
    const subscribe = (_: unknown, subuid: number): object => ({
      method: 'subscribe',
      params: { subuid, topics: [nameOf(first + subuid)], options: { prefix: subuid % 2 === 1 } },
    });
    const socket = await networkTables(port, Array.from({ length: AT_ONCE }, subscribe));
    all.push({ close: () => socket.terminate() });
  }
  return all;
}

function nameOf(index: number): string {
  return `idle-${index}-${'x'.repeat((index >> 1) % 20)}`;
}

export async function idle(rig: Rig): Promise<void> {
  const rows: string[][] = [];
  for (const [name, subscribe] of [
    ['HTTP, a connection each', streams],
    ['NetworkTables, 100 connections', sockets],
  ] as const) {
    const members = await startRing(rig, 2);
    const [member] = members;
    if (!member) return;
    (await eventStream(member.port, 'name=first', () => {})).close();
    await sleep(SETTLE_MS);
    const before = members.map(({ process }) => memoryMiB(process));
    const all = await subscribe(member);
    await sleep(SETTLE_MS);
    rows.push([
      name,
      ...members.map(
        ({ process }, index) => `${(memoryMiB(process) - (before[index] ?? NaN)).toFixed(1)} MiB`,
      ),
    ]);
    for (const each of all) each.close();
    await rig.stopAll();
  }
  printTable(['Resident memory that 10,000 idle subscriptions add', 'At their member', 'At another'], rows);
}

/** Two rings that differ only in those subscriptions take turns. */
export async function unmatched(rig: Rig): Promise<void> {
  const rings = [await startRing(rig, 2), await startRing(rig, 2)];
  const others = await Promise.all((rings[1] ?? []).map(sockets));
  const costs = rings.map((): number[] => []);
  for (let round = 0; round <= ROUNDS; round++) {
    for (const [index, members] of rings.entries()) {
      const usedUs = (): number => members.reduce((sum, { process }) => sum + cpuUs(process), 0);
      const beforeUs = usedUs();
      // As long as the longest prefix, so that none is ruled out by its length.
      const { messages } = await flood(
        ringside(members)[1],
        `busy-${round}-${'x'.repeat(30)}`,
        [1],
        256,
        1000,
      );
      if (round > 0) costs[index]?.push((usedUs() - beforeUs) / messages);
    }
  }
  for (const each of others.flat()) each.close();
  printTable(
    ['Unmatched subscriptions at each of two members', 'CPU time of both for a publish'],
    ['0', '10,000'].map((count, index) => [count, `${quantile(costs[index] ?? [], 0.5).toFixed(1)} µs`]),
  );
}
