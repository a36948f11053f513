import { beforeAll, expect, onTestFinished, test } from 'vitest';
import { commandsOf } from '../support/manual.ts';
import { run } from './support/commands.ts';
import { Forwards } from './support/forwards.ts';
import { pod } from './support/manifests.ts';
import { DEFAULT_IMAGE, IMAGE, OPERATOR_PODS, operator, withOperatorStopped } from './support/release.ts';
import { expectConverged, useNamespace } from './support/use-namespace.ts';

const KEYS = Array.from({ length: 100 }, (_, index) => `room-${index}`);

const namespace = useNamespace();

const README = commandsOf('README.md', 'helm install').filter(({ line }) => line.startsWith('kubectl '));

/** Runs a line of the README in the test's namespace. */
const type = (line: string) => run('sh', ['-c', `${line} --namespace=${namespace.name}`]);

beforeAll(async () => {
  for (const { line } of README) await type(line);
  if (IMAGE !== DEFAULT_IMAGE) await namespace.kubectl('set', 'image', 'deployment/counter', `app=${IMAGE}`);
});

/** From a pod's app container: who its sidecar says owns each key, and whose app answers for that key. */
function route(from: string): Promise<{ owner: string; answeredBy: string; status: number }[]> {
  return namespace.evaluate(
    from,
    `const routes = [];
     for (const key of ${JSON.stringify(KEYS)}) {
       const { owner } = await (await fetch(process.env.RINGSIDE_URL + '/v1/owner/' + key)).json();
       const reply = await fetch(process.env.RINGSIDE_URL, { headers: { 'Ringside-Key': key } });
       await reply.text();
       routes.push({ owner: owner?.name, answeredBy: reply.headers.get('Ringside-Owner'), status: reply.status });
     }
     return routes;`,
  );
}

/** Routes every key from every pod. A stray is a route that did not end at the first pod's choice of owner. */
async function surveyRouting() {
  const pods = await namespace.pods('counter');
  const routesByPod = await Promise.all(pods.map(route));
  const owners = routesByPod[0].map(({ owner }) => owner);
  const strays = routesByPod.flatMap((routes) =>
    routes.filter(
      ({ owner, answeredBy, status }, index) =>
        owner !== owners[index] || answeredBy !== owner || !pods.includes(owner) || status !== 200,
    ),
  );
  return { pods: pods.length, owners: new Set(owners).size, strays };
}

const sound = (size: number) => ({ pods: size, owners: size, strays: [] });

test("the README's commands make a converged ring of three, and print what it shows", async () => {
  await expectConverged(namespace, 'counter', 3);
  const { line, comment } = README.at(-1);
  expect(await type(line)).toMatch(new RegExp(`^${comment.replaceAll(/ +/g, ' +')} `, 'm'));
  const table = await namespace.kubectl('get', 'ring');
  expect(table).toMatch(/^NAME +READY +MEMBERS +CONVERGED +OWNERSHIP +KEY +AGE\n/);
  expect(table).toMatch(/^counter +True +3\/3 +True +affinity +[0-9a-f]{8} +\w+$/m);
});

test('every pod gets the same owner from localhost, and reaches it', async () => {
  expect(await surveyRouting()).toEqual(sound(3));
});

test('`ringside members` works in the sidecar container', async () => {
  const table = await namespace.kubectl(
    'exec',
    'deploy/counter',
    '-c',
    'ringside',
    '--',
    'ringside',
    'members',
  );
  for (const name of await namespace.pods('counter')) expect(table).toContain(name);
});

test('the ring page, and the stream that feeds it, work through `kubectl port-forward`', async () => {
  const forwards = new Forwards(namespace);
  onTestFinished(() => forwards.close());
  const origin = await forwards.open('deploy/counter');
  expect(await (await fetch(origin)).text()).toContain('Who owns a key?');
  const headers = { Origin: origin, 'Sec-Fetch-Site': 'same-origin' };
  const reader = (await fetch(`${origin}/v1/events`, { headers })).body.getReader();
  expect(Buffer.from((await reader.read()).value).toString()).toContain('event: snapshot');
  await reader.cancel();
});

test('the sidecar has the keyring and no token, and the app has its token and no keyring', async () => {
  const [name] = await namespace.pods('counter');
  const look = `const { existsSync } = require('node:fs');
    return {
      keyring: existsSync('/etc/ringside/keyring.json'),
      token: existsSync('/var/run/secrets/kubernetes.io/serviceaccount/token'),
    };`;
  expect(await namespace.evaluate(name, look, 'ringside')).toEqual({ keyring: true, token: false });
  expect(await namespace.evaluate(name, look, 'app')).toEqual({ keyring: false, token: true });
});

test("the operator's metrics show the ring, and its log shows no key", async () => {
  const scrape = `fetch('http://127.0.0.1:7402/metrics').then((reply) => reply.text()).then(console.log)`;
  expect(await operator('exec', 'deploy/ringside-operator', '--', 'node', '-e', scrape)).toContain(
    `ringside_operator_cluster_serving_members{cluster_namespace="${namespace.name}",cluster_name="counter"} 3`,
  );
  const { data } = await namespace.get('secret', 'ringside-counter');
  const log = await operator('logs', OPERATOR_PODS, '--tail=-1');
  expect(log).toContain(namespace.name);
  expect(log).not.toContain(data['keyring.json']);
  expect(log).not.toContain(JSON.parse(atob(data['keyring.json'])).keys[0].secret);
});

test.for([5, 2])('the ring follows a scale to %i', async (size) => {
  await namespace.kubectl('scale', 'deployment/counter', `--replicas=${size}`);
  await expectConverged(namespace, 'counter', size);
  expect(await surveyRouting()).toEqual(sound(size));
});

test('K4: with the operator stopped, routing goes on, a restarted sidecar rejoins, and only labelled pods wait', async () => {
  await withOperatorStopped(async () => {
    expect(await surveyRouting()).toEqual(sound(2));

    const pods = await namespace.pods('counter');
    // The sidecar may take the `exec` down with it; the restart count shows that the signal arrived.
    await namespace.evaluate(pods[0], `process.kill(1, 'SIGTERM')`, 'ringside').catch(() => {});
    await expect
      .poll(async () => (await namespace.get('pod', pods[0])).status.initContainerStatuses[0])
      .toMatchObject({ restartCount: 1, ready: true });
    await expect.poll(surveyRouting).toEqual(sound(2));

    await expect(namespace.apply(pod('labelled', 'counter'), '--dry-run=server')).rejects.toThrow(
      'failed calling webhook "inject.ringside.dev"',
    );
    const unrelated = await namespace.apply(pod('unrelated', undefined), '--dry-run=server');
    expect(unrelated.spec.initContainers).toBeUndefined();
  });
  await namespace.kubectl('scale', 'deployment/counter', '--replicas=3');
  await expectConverged(namespace, 'counter', 3);
});
