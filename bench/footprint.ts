/** How soon a member answers, and how much memory it idles in, beside bare fastify. `npm run bench:footprint` */
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { printTable, quantile } from './figures.ts';
import { Rig, memoryMiB, stop, until, untilOwners } from './rig.ts';

const STARTS = 9;
const IDLE_MS = 60_000;

const rig = await Rig.open(['app', 'bare-fastify']);
const untilAnswering = (port: number): Promise<void> =>
  until('a lookup', async () => (await fetch(`http://127.0.0.1:${port}/v1/owner/a`)).ok, 5);
const app = `http://127.0.0.1:${(await rig.serve('app')).port}`;
const first = rig.sidecar({ app });
await untilAnswering(first.port);

const startsMs = { ringside: [] as number[], fastify: [] as number[] };
for (let round = 0; round < STARTS; round++) {
  for (const name of ['ringside', 'fastify'] as const) {
    const startedAtMs = performance.now();
    const port = rig.port();
    const child =
      name === 'ringside'
        ? rig.sidecar({ app, seeds: first.seed, 'api-port': port }).process
        : rig.spawn(process.execPath, [join(rig.folder, 'bare-fastify.cjs'), port]);
    await untilAnswering(port);
    startsMs[name].push(performance.now() - startedAtMs);
    await stop(child, 'SIGTERM');
  }
}

const members = [first, rig.sidecar({ app, seeds: first.seed }), rig.sidecar({ app, seeds: first.seed })];
const fastify = await rig.serve('bare-fastify');
for (const member of members) await untilOwners(member, members.length);
for (let key = 0; key < 30; key++) {
  for (const { port } of members) await (await fetch(`http://127.0.0.1:${port}/v1/route/${key}`)).text();
  await untilAnswering(fastify.port);
}
await sleep(IDLE_MS);

const row = (title: string, ours: number, theirs: number, unit: string): string[] => [
  title,
  `${ours.toFixed(0)} ${unit}`,
  `${theirs.toFixed(0)} ${unit}`,
  (ours / theirs).toFixed(2),
];
printTable(
  ['Measure', 'Ringside', 'Bare fastify', 'Ratio'],
  [
    row(
      `From spawn to the first lookup, joining a ring (median of ${STARTS})`,
      quantile(startsMs.ringside, 0.5),
      quantile(startsMs.fastify, 0.5),
      'ms',
    ),
    row(
      'Resident after a few requests and a minute idle (largest of 3)',
      Math.max(...members.map((member) => memoryMiB(member.process))),
      memoryMiB(fastify.process),
      'MiB',
    ),
  ],
);
await rig.stopAll();
