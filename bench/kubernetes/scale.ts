/** What Clusters and members cost the leader. It needs to run as root on the network of the one node. */
import { setTimeout as sleep } from 'node:timers/promises';
import { run } from '../../test/kubernetes/support/commands.ts';
import { cluster } from '../../test/kubernetes/support/manifests.ts';
import type { Namespace } from '../../test/kubernetes/support/namespace.ts';
import { IS_ON_THE_NODE } from '../../test/kubernetes/support/node-network.ts';
import {
  WRITES,
  leader,
  operatorMetric,
  operatorPods,
  startOperators,
  stopOperators,
} from '../../test/kubernetes/support/release.ts';
import { printTable } from '../figures.ts';
import { until } from '../rig.ts';
import { STAND_IN_NETWORK, StandIns } from './stand-ins.ts';
import { Watch } from './watch.ts';

const IDLE_MS = 20_000;
const CHANGES = 4;
const SHAPES = [
  { clusters: 100, sizes: [1, 10] },
  { clusters: 1, sizes: [100, 1000] },
];

export async function scale(namespace: Namespace): Promise<void> {
  if (!IS_ON_THE_NODE) throw new Error("`scale` must run as root on the network of the cluster's one node");
  const route = (verb: string): Promise<string> =>
    run('ip', ['route', verb, 'local', STAND_IN_NETWORK, 'dev', 'lo']);
  await route('replace');
  const rows = [];
  try {
    for (const { clusters, sizes } of SHAPES) rows.push(...(await measureShape(namespace, clusters, sizes)));
  } finally {
    await route('delete');
  }
  const header = [
    'Clusters × members',
    'Memory',
    'CPU while idle',
    'Writes while idle',
    'CPU for a change in each',
    'Until the last status',
  ];
  printTable(header, rows);
}

async function measureShape(namespace: Namespace, clusters: number, sizes: number[]): Promise<string[][]> {
  await stopOperators();
  await startOperators();
  const names = Array.from({ length: clusters }, (_, index) => `ring-${index}`);
  await namespace.apply({ apiVersion: 'v1', kind: 'List', items: names.map((name) => cluster(name)) });
  await untilEach(namespace, '0/0 False');
  const standIns = new StandIns(namespace);
  const rows = [];
  try {
    for (const size of sizes) {
      for (const name of names) await standIns.grow(name, size);
      await untilEach(namespace, `${size}/${size} True`);
      console.error(`measuring ${clusters} × ${size}`);
      rows.push([`${clusters} × ${size}`, ...(await measure(namespace, standIns, names, size))]);
    }
  } finally {
    await namespace.kubectl('delete', '--raw', `/api/v1/namespaces/${namespace.name}/pods`);
    await namespace.kubectl('delete', 'ring', '--all', '--wait=false');
    standIns.close();
  }
  return rows;
}

async function measure(
  namespace: Namespace,
  standIns: StandIns,
  names: string[],
  size: number,
): Promise<string[]> {
  const [leading, replicas] = [await leader(), await operatorPods()];
  const cpuMs = async (): Promise<number> =>
    1000 * (await operatorMetric(leading, /process_cpu_seconds_total/));
  const ofEach = (series: RegExp): Promise<number[]> =>
    Promise.all(replicas.map((name) => operatorMetric(name, series)));
  const writes = async (): Promise<number> => (await ofEach(WRITES)).reduce((sum, count) => sum + count);
  const bytes = await ofEach(/resident_memory/);

  const watch = new Watch(namespace.name, 'ring', '{.metadata.name} {.status.members}');
  for (const name of names) await watch.timeOf(`${name} ${size}/${size}`);
  const busyFromMs = await cpuMs();
  let slowestMs = 0;
  for (let change = 0; change < CHANGES; change++) {
    const [atMs, isServing] = [Date.now(), change % 2 === 1];
    standIns.setFirstServing(isServing);
    for (const name of names) {
      slowestMs = Math.max(
        slowestMs,
        (await watch.timeOf(`${name} ${isServing ? size : size - 1}/${size}`, atMs)) - atMs,
      );
    }
  }
  const busyMs = ((await cpuMs()) - busyFromMs) / CHANGES;
  watch.stop();
  bytes.push(...(await ofEach(/resident_memory/)));

  await untilEach(namespace, `${size}/${size} True`);
  const [writesBefore, idleFromMs] = [await writes(), await cpuMs()];
  await sleep(IDLE_MS);
  const idleMsPerSecond = (((await cpuMs()) - idleFromMs) / IDLE_MS) * 1000;
  bytes.push(...(await ofEach(/resident_memory/)));
  if ((await ofEach(/operator_links/)).some((links) => links !== standIns.count))
    throw new Error('a replica lacks links');
  return [
    `${Math.round(Math.max(...bytes) / 2 ** 20)} MiB`,
    `${idleMsPerSecond.toFixed(0)} ms/s`,
    String((await writes()) - writesBefore),
    `${busyMs.toFixed(0)} ms`,
    `${(slowestMs / 1000).toFixed(2)} s`,
  ];
}

/** Until every Cluster has these MEMBERS and CONVERGED. */
function untilEach(namespace: Namespace, wanted: string): Promise<void> {
  const template =
    '{range .items[*]}{.status.members} {.status.conditions[?(@.type=="Converged")].status},{end}';
  const isSo = async (): Promise<boolean> =>
    (await namespace.kubectl('get', 'ring', `--output=jsonpath=${template}`)).replaceAll(`${wanted},`, '') ===
    '';
  return until(`every Cluster to be ${wanted}`, isSo, 500);
}
