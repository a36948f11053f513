import { ringside as proxyChain } from '../proxy/chains.ts';
import { wrk } from '../proxy/loads.ts';
import { compare, ratio, show } from '../proxy/speed.ts';
import { printTable, quantile } from '../figures.ts';
import { type Rig } from '../rig.ts';
import { BATCH, fill, keyAt, keysFrom, overwrite, redis, ringside, timeEach } from './systems.ts';

const KEYS = 100_000;
const ROUNDS = 3;
const SECONDS = 3;

export async function latency(rig: Rig): Promise<void> {
  const systems = [await ringside(rig), await redis(rig)];
  for (const system of systems) await fill(system, 0, KEYS);
  const rows: string[][] = [];
  for (const call of ['increment', 'get'] as const) {
    const samples = systems.map((): number[] => []);
    for (let round = 0; round <= ROUNDS; round++) {
      for (const [index, system] of systems.entries()) {
        const seconds = round === 0 && index === 0 ? 4 * SECONDS : SECONDS;
        const taken = await timeEach(
          system.ports,
          (sent) => system[call](keyAt((sent * 7919) % 1000)),
          (sent) => sent >= seconds * 1000,
        );
        if (round > 0) samples[index]?.push(...taken);
      }
    }
    rows.push([
      call,
      ...samples.flatMap((taken) => [0.5, 0.99].map((share) => `${quantile(taken, share).toFixed(2)} ms`)),
    ]);
  }
  printTable(['At 1,000 requests/s', ...systems.flatMap(({ name }) => [`${name} p50`, 'p99'])], rows);
}

export async function gets(rig: Rig): Promise<void> {
  const store = await ringside(rig);
  await fill(store, 0, KEYS);
  const proxy = await proxyChain(rig, (await rig.serve('app')).port);
  const script = rig.write(
    'gets.lua',
    `local all, at = {}, 0
    function init() for i = 1, 10000 do all[i] = wrk.format("GET", string.format("/v1/maps/bench/key:%08d", i * 7919 % ${KEYS})) end end
    function request() at = at % #all + 1 return all[at] end`,
  );
  const [port = 0] = store.ports;
  const [ours, proxied] = await compare(
    [{ name: store.name, port, hops: store.processes }, proxy],
    (target) => (target === port ? wrk(port, '/', SECONDS, ['-s', script]) : wrk(target, '/', SECONDS)),
  );
  printTable(
    ['A second (CPU of the sidecars, each)', 'Gets', 'Proxied requests', 'Ratio'],
    [['Through one member', show(ours), show(proxied), ratio(ours, proxied)]],
  );
}

export async function batches(rig: Rig): Promise<void> {
  const contestants = [await ringside(rig), await redis(rig)].map((system) => ({
    system,
    prepared: Array.from({ length: KEYS / BATCH }, (_, index) => system.putAll(keysFrom(index * BATCH))),
    chain: { name: system.name, port: system.ports[0] ?? 0, hops: system.processes },
  }));
  const [ours, theirs] = await compare(
    contestants.map(({ chain }) => chain),
    async (port) => {
      const contestant = contestants.find(({ chain }) => chain.port === port);
      const startedAtMs = performance.now();
      const count = contestant ? await overwrite(contestant.system, contestant.prepared, SECONDS) : 0;
      return { count, seconds: (performance.now() - startedAtMs) / 1000 };
    },
  );
  printTable(
    ['A second (CPU of all three, each)', 'Ringside', 'Redis', 'Ratio'],
    [['Writes in batches of 1,000', show(ours), show(theirs), ratio(ours, theirs)]],
  );
}
