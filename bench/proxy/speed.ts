import { printTable, quantile } from '../figures.ts';
import { cpuUs, memoryMiB, untilOwners, type Rig } from '../rig.ts';
import { haproxy, replyFrom, ringside, type Chain } from './chains.ts';
import { echoScript, latencies, pingPong, wrk, type Run } from './loads.ts';

const ROUNDS = 3;
const SECONDS = 4;

export interface Figure {
  perSecond: number;
  cpuUsEach: number;
}

/** The chains take turns, after one round that is not counted. Each gets its median round. */
export async function compare(chains: Chain[], load: (port: number) => Promise<Run>): Promise<Figure[]> {
  const rounds = chains.map((): Figure[] => []);
  for (let round = 0; round <= ROUNDS; round++) {
    for (const [index, { port, hops }] of chains.entries()) {
      const usedUs = (): number => hops.reduce((sum, hop) => sum + cpuUs(hop), 0);
      const beforeUs = usedUs();
      const run = await load(port);
      if (round > 0)
        rounds[index]?.push({
          perSecond: run.count / run.seconds,
          cpuUsEach: (usedUs() - beforeUs) / run.count,
        });
    }
  }
  return rounds.flatMap((figures) => figures.sort((a, b) => a.perSecond - b.perSecond)[ROUNDS >> 1] ?? []);
}

export const show = (figure?: Figure): string =>
  figure ? `${Math.round(figure.perSecond).toLocaleString('en')} (${figure.cpuUsEach.toFixed(0)} µs)` : '-';
export const ratio = (ours?: Figure, theirs?: Figure): string =>
  ours && theirs ? (ours.perSecond / theirs.perSecond).toFixed(2) : '-';

export async function throughput(rig: Rig): Promise<void> {
  const { port: appPort } = await rig.serve('app');
  const chains = [await ringside(rig, appPort), await haproxy(rig, appPort), await replyFrom(rig, appPort)];
  const echo = ['-s', rig.write('echo.lua', echoScript(64 * 1024))];
  const loads: [string, Chain[], (port: number) => Promise<Run>][] = [
    ['Small requests', chains, (port) => wrk(port, '/', SECONDS)],
    ['64 KiB each way', chains, (port) => wrk(port, '/echo', SECONDS, echo)],
    // reply-from does not carry WebSockets.
    ['WebSocket round trips', chains.slice(0, 2), (port) => pingPong(port, SECONDS)],
  ];
  const rows: string[][] = [];
  for (const [title, contestants, load] of loads) {
    const [ours, ha, reply] = await compare(contestants, load);
    const peakMiB = Math.max(...(chains[0]?.hops ?? []).map((hop) => memoryMiB(hop, 'VmHWM')));
    rows.push([
      title,
      show(ours),
      show(ha),
      show(reply),
      ratio(ours, ha),
      ratio(ours, reply),
      `${peakMiB.toFixed(0)} MiB`,
    ]);
  }
  printTable(
    [
      'A second (CPU of both hops, each)',
      ...chains.map(({ name }) => name),
      'Of HAProxy',
      'Of reply-from',
      "A sidecar's peak so far",
    ],
    rows,
  );
}

export async function latency(rig: Rig): Promise<void> {
  const { port: appPort } = await rig.serve('app');
  const direct = { name: 'No proxy', port: appPort };
  const chains = [
    direct,
    await ringside(rig, appPort),
    await haproxy(rig, appPort),
    await replyFrom(rig, appPort),
  ];
  const samples = chains.map((): number[] => []);
  for (let round = 0; round <= ROUNDS; round++) {
    for (const [index, { port }] of chains.entries()) {
      const taken = await latencies(port, round === 0 ? 2 * SECONDS : SECONDS);
      if (round > 0) samples[index]?.push(...taken);
    }
  }
  const added = (index: number, share: number): string =>
    `${(quantile(samples[index] ?? [], share) - quantile(samples[0] ?? [], share)).toFixed(2)} ms`;
  const rows = chains.map(({ name }, index) => [name, added(index, 0.5), added(index, 0.99)]);
  printTable(['Latency added at 1,000 requests/s', 'p50', 'p99'], rows.slice(1));
}

export async function lookups(rig: Rig): Promise<void> {
  const member = rig.sidecar({});
  await untilOwners(member, 1);
  const servers = [member, await rig.serve('bare-fastify')];
  const chains = servers.map(({ port, process }) => ({ name: '', port, hops: [process] }));
  const [ours, bare] = await compare(chains, (port) => wrk(port, '/v1/owner/room-1', SECONDS, []));
  printTable(
    ['A second (CPU, each)', 'Ringside', 'Bare fastify', 'Ratio'],
    [['`GET /v1/owner/{key}`', show(ours), show(bare), ratio(ours, bare)]],
  );
}
