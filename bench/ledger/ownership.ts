/** Exclusive ownership on etcd, with every setting at its default. */
import { Agent } from 'node:http';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import * as z from 'zod';
import { ringside } from '../proxy/chains.ts';
import { rollout as replaceAll } from '../proxy/endurance.ts';
import { pace, wrk } from '../proxy/loads.ts';
import { send } from '../call.ts';
import { printTable, quantile, spread } from '../figures.ts';
import { stop, until, untilOwners, type Rig, type Sidecar } from '../rig.ts';
import { etcd, type Store } from './stores.ts';

const MEMBERS = 5;
const CRASHES = 9;
const HANDOFFS = 10;
const ROUTING_TRIALS = 6;
const ROUTING_WARM_UPS = 2;
const ROUTING_ROUNDS = 9;
const IDLE_MS = 30_000;
const KEYS = Array.from({ length: 100 }, (_, index) => `room-${index}`);

/** The first member is the caller, and stays. */
class Ring {
  readonly members: Sidecar[] = [];
  readonly agent = new Agent({ keepAlive: true });
  readonly #rig: Rig;
  readonly #store: Store;

  constructor(rig: Rig, store: Store) {
    this.#rig = rig;
    this.#store = store;
  }

  async fill(): Promise<void> {
    while (this.members.length < MEMBERS) {
      const app = `http://127.0.0.1:${(await this.#rig.serve('app')).port}`;
      const member = this.#rig.sidecar({ ...this.#store.flags, app, seeds: this.members[0]?.seed ?? '' });
      await untilOwners(member, this.members.push(member));
    }
    await this.untilAllServed();
  }

  /** Rejects unless an app answers. */
  async route(key: string): Promise<void> {
    const answer = await text(await send(this.members[0]?.port ?? 0, '/', key, this.agent));
    if (answer !== 'hello, world') throw new Error(answer);
  }

  untilAllServed(): Promise<void> {
    return until('every key', () => Promise.all(KEYS.map((key) => this.route(key))).then(() => true));
  }
}

export async function failover(rig: Rig): Promise<void> {
  const ring = new Ring(rig, await etcd(rig));
  const timesMs = [];
  for (let crash = 0; crash < CRASHES; crash++) {
    await ring.fill();
    // At any point of its lease.
    await sleep(Math.random() * 2000);
    const [doomed] = ring.members.splice(1, 1);
    const startedAtMs = performance.now();
    if (doomed) await stop(doomed.process, 'SIGKILL');
    await ring.untilAllServed();
    timesMs.push(performance.now() - startedAtMs);
  }
  ring.agent.destroy();
  printTable(
    ['Until every key is served', 'Median', 'Worst'],
    [[`After kill -9 of one of ${MEMBERS}`, ...spread(timesMs)]],
  );
}

/** A member drains and comes back, again and again. A pause is the slowest request of each. */
export async function handoff(rig: Rig): Promise<void> {
  const ring = new Ring(rig, await etcd(rig));
  await ring.fill();
  let [slowestMs, isOver] = [0, false];
  const timed = async (index: number): Promise<void> => {
    const startedAtMs = performance.now();
    await ring.route(KEYS[index % KEYS.length] ?? '');
    slowestMs = Math.max(slowestMs, performance.now() - startedAtMs);
  };
  const sending = pace(timed, () => isOver);
  await sleep(2000);
  const pausesMs = { POST: [] as number[], DELETE: [] as number[] };
  for (let round = 0; round < HANDOFFS; round++) {
    const member = ring.members[1 + (round % (MEMBERS - 1))];
    for (const method of member ? (['POST', 'DELETE'] as const) : []) {
      slowestMs = 0;
      await fetch(`http://127.0.0.1:${member?.port}/v1/self/drain`, { method });
      for (const each of ring.members) await untilOwners(each, method === 'POST' ? MEMBERS - 1 : MEMBERS);
      await ring.untilAllServed();
      await sleep(500);
      pausesMs[method].push(slowestMs);
    }
  }
  isOver = true;
  await sending;
  ring.agent.destroy();
  printTable(
    ['The longest pause, at 1,000 requests/s', 'Median', 'Worst'],
    [
      ['A member drains', ...spread(pausesMs.POST)],
      ['A member joins', ...spread(pausesMs.DELETE)],
    ],
  );
}

export async function rollout(rig: Rig): Promise<void> {
  await replaceAll(rig, (await etcd(rig)).flags);
}

/**
 * The difference is smaller than that between two seconds, or two starts of one program. So each round is
 * compared with the one next to it, and each trial has new processes, which start and run in the other order.
 */
export async function routing(rig: Rig): Promise<void> {
  const rows = [];
  const ratios: number[] = [];
  for (let trial = 0; trial < ROUTING_TRIALS; trial++) {
    const { port } = await rig.serve('app');
    const modes = [(await etcd(rig)).flags, {}];
    const order = trial % 2 === 0 ? [0, 1] : [1, 0];
    const ports: number[] = [];
    for (const mode of order) ports[mode] = (await ringside(rig, port, modes[mode])).port;
    const rates = modes.map((): number[] => []);
    for (let round = -ROUTING_WARM_UPS; round < ROUTING_ROUNDS; round++) {
      for (const mode of order) {
        const { count, seconds } = await wrk(ports[mode] ?? 0, '/', 1);
        if (round >= 0) rates[mode]?.push(count / seconds);
      }
    }
    await rig.stopAll();
    const [exclusive = [], affinity = []] = rates;
    const paired = exclusive.map((rate, round) => rate / (affinity[round] ?? NaN));
    ratios.push(...paired);
    rows.push([
      `Trial ${trial + 1}`,
      ...rates.map((each) => Math.round(quantile(each, 0.5))),
      quantile(paired, 0.5).toFixed(2),
    ]);
  }
  printTable(
    ['Small requests a second', 'exclusive', 'affinity', 'Median ratio'],
    [...rows, ['All rounds', '', '', quantile(ratios, 0.5).toFixed(3)]],
  );
}

export async function idle(rig: Rig): Promise<void> {
  const store = await etcd(rig);
  const ring = new Ring(rig, store);
  const revision = async (): Promise<number> => {
    const answer = await fetch(`http://127.0.0.1:${store.port}/v3/kv/range`, {
      method: 'POST',
      body: '{"key": "AA=="}',
    });
    return z.object({ header: z.object({ revision: z.coerce.number() }) }).parse(await answer.json()).header
      .revision;
  };
  const atStart = await revision();
  await ring.fill();
  ring.agent.destroy();
  const whenFormed = await revision();
  await sleep(IDLE_MS);
  printTable(
    ['Writes to etcd', 'To form', `In ${IDLE_MS / 1000} idle seconds`],
    [[`${MEMBERS} members`, whenFormed - atStart, (await revision()) - whenFormed]],
  );
}
