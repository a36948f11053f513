/** Times within pods are compared with this process's, so the cluster must be on this machine. */
import { setTimeout as sleep } from 'node:timers/promises';
import { cluster, pod, workload } from '../../test/kubernetes/support/manifests.ts';
import type { Namespace } from '../../test/kubernetes/support/namespace.ts';
import { printTable, quantile, seconds, spread } from '../figures.ts';
import { Watch } from './watch.ts';

const STARTS = 15;
const CHANGES = 7;
const ROTATIONS = 5;

const APP = `console.log(Date.now());
  process.on('SIGTERM', () => process.exit());
  require('node:http').createServer((_, response) => response.end()).listen(8080);`;

async function createRing(namespace: Namespace, size: number): Promise<void> {
  await namespace.apply(cluster('ring', { app: { port: 8080 }, sidecar: { shutdownDelay: '0s' } }));
  await namespace.apply(workload('Deployment', 'ring', size, { script: APP }));
  await namespace.kubectl('rollout', 'status', 'deployment/ring', '--timeout=140s');
  await namespace.kubectl('wait', 'ring/ring', '--for=condition=Converged');
}

/** The same pod with and without the label, in turn, joining a ring of three. */
export async function start(namespace: Namespace): Promise<void> {
  await createRing(namespace, 3);
  const watch = new Watch(
    namespace.name,
    'pods',
    '{.metadata.name} {.status.conditions[?(@.type=="Ready")].status}',
  );
  const container = { readinessProbe: { tcpSocket: { port: 8080 }, periodSeconds: 1 } };
  const time = async (
    name: string,
    clusterName: string | undefined,
  ): Promise<{ running: number; ready: number }> => {
    // The kubelet works in ticks of a second, and the deletion before this has just ended on one.
    await sleep(Math.random() * 1000);
    const createdAtMs = Date.now();
    await namespace.apply(pod(name, clusterName, { script: APP, container }));
    const readyAtMs = await watch.timeOf(`${name} True`);
    const runningAtMs = Number(await namespace.kubectl('logs', name, '--container=app'));
    await namespace.kubectl('delete', 'pod', name);
    return { running: runningAtMs - createdAtMs, ready: readyAtMs - createdAtMs };
  };
  const pairs = [];
  for (let round = 0; round < STARTS; round++) {
    pairs.push({
      plain: await time(`plain-${round}`, undefined),
      member: await time(`member-${round}`, 'ring'),
    });
  }
  watch.stop();
  const rows = [];
  for (const until of ['running', 'ready'] as const) {
    const plain = pairs.map((pair) => pair.plain[until]);
    const member = pairs.map((pair) => pair.member[until]);
    const added = seconds(quantile(member, 0.5) - quantile(plain, 0.5));
    rows.push([`The app is ${until}`, spread(plain).join(', '), spread(member).join(', '), added]);
  }
  printTable(["From a pod's creation (median, worst)", 'Plain', 'With the sidecar', 'Added'], rows);
}

export async function status(namespace: Namespace): Promise<void> {
  await createRing(namespace, 5);
  const watch = new Watch(namespace.name, 'ring', '{.status.members}');
  const [name = ''] = await namespace.pods('ring');
  const afterDrain = async (method: string, members: string): Promise<number> => {
    const script = `await fetch(process.env.RINGSIDE_URL + '/v1/self'); const atMs = Date.now();
      await fetch(process.env.RINGSIDE_URL + '/v1/self/drain', { method: '${method}' }); return atMs;`;
    const atMs = Number(await namespace.evaluate(name, script));
    return (await watch.timeOf(members, atMs)) - atMs;
  };
  const [drains, deletions]: [number[], number[]] = [[], []];
  for (let round = 0; round < CHANGES; round++)
    drains.push(await afterDrain('POST', '4/5'), await afterDrain('DELETE', '5/5'));
  for (let round = 0; round < CHANGES; round++) {
    const [doomed = ''] = await namespace.pods('ring');
    const atMs = Date.now();
    await namespace.kubectl('delete', 'pod', doomed, '--wait=false');
    const seenAtMs = await watch.timeOf('4/5', atMs);
    deletions.push(seenAtMs - atMs);
    await watch.timeOf('5/5', seenAtMs);
  }
  watch.stop();
  printTable(
    ['Until the status shows that', 'Median', 'Worst'],
    [
      ['A member has drained, or serves again', ...spread(drains)],
      ['A pod has been deleted', ...spread(deletions)],
    ],
  );
}

export async function rotation(namespace: Namespace): Promise<void> {
  await createRing(namespace, 10);
  const timesMs = [];
  for (let round = 0; round < ROTATIONS; round++) {
    const startedAtMs = Date.now();
    await namespace.rotate('ring');
    timesMs.push(Date.now() - startedAtMs);
  }
  printTable(['', 'Median', 'Worst'], [['A key rotation of 10 members', ...spread(timesMs)]]);
}
