import { beforeAll, expect, test } from 'vitest';
import { NAMING_APP, cluster, job, pod } from './support/manifests.ts';
import { expectConverged, useNamespace } from './support/use-namespace.ts';

const namespace = useNamespace();

const self = (name: string) =>
  namespace.evaluate(name, `return (await fetch('http://127.0.0.1:7400/v1/self')).json();`, 'ringside');
const whenReady = (name: string) =>
  namespace.kubectl('wait', `pod/${name}`, '--for=condition=Ready', '--timeout=90s');

beforeAll(async () => {
  const ingress = { keyFrom: [{ query: 'key' }] };
  await namespace.apply(cluster('ring', { app: { port: 8080 }, ingress, sidecar: { shutdownDelay: '0s' } }));
  await namespace.apply(pod('stays', 'ring', { script: NAMING_APP }));
  await expectConverged(namespace, 'ring', 1);
});

test('K2: a Job that is a client completes within seconds, and no key moves', async () => {
  const moves = () => namespace.sidecarMetric('stays', /handoff_partitions_total/);
  const before = await moves();
  const script = `fetch(process.env.RINGSIDE_URL + '/v1/route/a/').then((reply) => reply.text()).then(console.log)`;
  await namespace.apply(job('once', 'ring', { script, annotations: { 'ringside.dev/rings': '' } }));
  await namespace.kubectl('wait', 'job/once', '--for=condition=Complete', '--timeout=90s');
  expect(await namespace.kubectl('logs', 'job/once', '--container=app')).toBe('stays\n');
  const [{ status }] = (await namespace.get('pods', '--selector=job-name=once')).items;
  expect(status.initContainerStatuses[0].state.terminated.exitCode, 'it was not killed').toBe(0);
  const endOf = ([{ state }]) => Date.parse(state.terminated.finishedAt);
  expect(endOf(status.initContainerStatuses) - endOf(status.containerStatuses)).toBeLessThanOrEqual(10_000);
  expect(await moves()).toBe(before);
});

test.concurrent('K3: an app that calls its sidecar for 20 s after SIGTERM is answered throughout, by another pod', async ({
  expect,
}) => {
  const script = `require('node:http').createServer((_, response) => response.end('itself')).listen(8080);
    process.on('SIGTERM', async () => {
      const answers = new Set();
      for (let key = 0, untilMs = Date.now() + 20_000; Date.now() < untilMs; key++) {
        answers.add(await fetch(process.env.RINGSIDE_URL + '/v1/route/' + key + '/').then((reply) => reply.text(), String));
        await new Promise((resolve) => setTimeout(resolve, 100));
      }
      console.log([...answers].join());
      process.exit();
    });`;
  await namespace.apply(cluster('slow', { app: { port: 8080 }, sidecar: { shutdownDelay: '0s' } }));
  await namespace.apply(pod('other', 'slow', { script: NAMING_APP }));
  await namespace.apply(pod('slow', 'slow', { script, spec: { terminationGracePeriodSeconds: 40 } }));
  await expectConverged(namespace, 'slow', 2);
  const log = namespace.kubectl('logs', 'slow', '--container=app', '--follow');
  await namespace.kubectl('delete', 'pod', 'slow');
  expect(await log).toBe('other\n');
});

test.concurrent('an app that alone is restarted gives up its keys first, and then serves again', async ({
  expect,
}) => {
  const script = `process.on('SIGTERM', async () => {
      const metrics = await (await fetch('http://' + process.env.HOSTNAME + ':7402/metrics')).text();
      console.log(metrics.match(/^ringside_handoff_partitions\\{.*/gm).join(' ').replace(/\\S+ (\\d+)/g, '$1'));
      process.exit();
    });
    let isSick = false;
    require('node:http').createServer(({ url }, response) => {
      isSick ||= url === '/sicken';
      response.writeHead(isSick && url === '/live' ? 500 : 200).end();
    }).listen(8080);`;
  const livenessProbe = {
    httpGet: { path: '/live', port: 8080 },
    periodSeconds: 1,
    timeoutSeconds: 10,
    failureThreshold: 1,
  };
  const startupProbe = { tcpSocket: { port: 8080 }, periodSeconds: 1, failureThreshold: 60 };
  // No timer could end the drain within this test.
  const spec = { terminationGracePeriodSeconds: 600 };
  await namespace.apply(pod('sickly', 'ring', { script, spec, container: { livenessProbe, startupProbe } }));
  await whenReady('sickly');
  const { instance } = await self('sickly');
  await namespace.evaluate('sickly', `await fetch('http://127.0.0.1:8080/sicken');`, 'ringside');
  await expect
    .poll(async () => (await namespace.get('pod', 'sickly')).status.containerStatuses[0].restartCount)
    .toBe(1);
  await expect.poll(() => self('sickly')).toMatchObject({ instance, serving: true });
  const heldAtSigterm = await namespace.kubectl('logs', 'sickly', '--container=app', '--previous');
  expect(heldAtSigterm).toBe('0 0 0\n');
});

test.concurrent("an app keeps its own preStop hook, and the sidecar's drains the member meanwhile", async ({
  expect,
}) => {
  const wait = 'until [ -e /tmp/go ]; do sleep 0.2; done';
  const lifecycle = { preStop: { exec: { command: ['sh', '-c', wait] } } };
  const spec = { terminationGracePeriodSeconds: 120 };
  const admitted = await namespace.apply(
    pod('hooked', 'ring', { script: NAMING_APP, spec, container: { lifecycle } }),
  );
  expect(admitted.spec.containers[0].lifecycle).toEqual(lifecycle);
  await whenReady('hooked');
  await namespace.kubectl('delete', 'pod', 'hooked', '--wait=false');
  await expect.poll(() => namespace.sidecarMetric('hooked', /drain_duration_seconds_count/)).toBe(1);
  expect(await self('hooked')).toMatchObject({ serving: false });
  await namespace.kubectl(
    'exec',
    'hooked',
    '--container=app',
    '--',
    'sh',
    '-c',
    '(sleep 1; touch /tmp/go) >/dev/null 2>&1 &',
  );
  await namespace.kubectl('wait', 'pod/hooked', '--for=delete', '--timeout=60s');
});
