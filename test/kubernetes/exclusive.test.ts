/** Exclusive ownership, locks and records on the kubernetes ledger. Clients run from the first test to the last. */
import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { ask } from '../support/histories/ask.ts';
import { faultsIn } from '../support/histories/check.ts';
import { faultsInDeliveries, type Delivery } from '../support/histories/deliveries.ts';
import { Workload } from '../support/histories/workload.ts';
import { Forwards } from './support/forwards.ts';
import { cluster, workload } from './support/manifests.ts';
import { IS_ON_THE_NODE, withTrafficDropped } from './support/node-network.ts';
import { OPERATOR_PODS, operator, startOperators, stopOperators } from './support/release.ts';
import { expectConverged, useNamespace } from './support/use-namespace.ts';

const PODS = ['ring-0', 'ring-1', 'ring-2'];
const KEYS = Array.from({ length: 24 }, (_, index) => `key-${index}`);
const LONGEST_MS = 10 * 60_000;

/** `/hold` is answered at `/finish`, and `/deaf` never. */
const APP = `process.on('SIGTERM', () => process.exit());
  const held = [];
  require('node:http').createServer(({ url, headers }, response) => {
    const facts = { key: headers['ringside-key'], owner: process.env.HOSTNAME, fence: Number(headers['ringside-fence']), startMs: Date.now() };
    const answer = () => response.end(JSON.stringify({ ...facts, endMs: Date.now() }));
    if (url === '/count') return response.end(String(held.length));
    if (url === '/finish') for (const each of held.splice(0)) each();
    if (url === '/hold' || url === '/deaf') held.push(url === '/hold' ? answer : () => {});
    else setTimeout(answer, 20);
  }).listen(8080);`;

const namespace = useNamespace();
const forwards = new Forwards(namespace);
const deliveries: Delivery[] = [];
let urls: string[];
let clients: Workload;
let routing: Promise<void>;
let routeUntilMs = performance.now() + LONGEST_MS;

async function route(url: string, key: string, path = '/', timeoutMs = 2000) {
  const headers = { 'Ringside-Key': key, 'Ringside-Timeout': `${timeoutMs}ms` };
  const answer = await ask(url + path, { method: 'POST', headers }, timeoutMs + 5000);
  const delivery: Delivery | undefined = answer.status === 200 ? JSON.parse(answer.text) : undefined;
  if (delivery) deliveries.push(delivery);
  return delivery?.owner ?? answer.code ?? answer.text;
}

/** The apps that answer all the keys through one member, or else the errors. */
const outcomesAt = async (url: string) =>
  [...new Set(await Promise.all(KEYS.map((key) => route(url, key))))].sort();

async function expectAllWell(): Promise<void> {
  await expect.poll(() => Promise.all(urls.map(outcomesAt))).toEqual(urls.map(() => PODS));
  const { writes, grants } = clients.progress;
  await expect
    .poll(() => Math.min(clients.progress.writes - writes, clients.progress.grants - grants))
    .toBeGreaterThan(2);
  expect(faultsInDeliveries(deliveries)).toEqual([]);
}

beforeAll(async () => {
  const spec = {
    app: { port: 8080 },
    ownership: { mode: 'exclusive', handoffTimeout: '20s' },
    sidecar: { shutdownDelay: '0s' },
  };
  await namespace.apply(cluster('ring', spec));
  const pods = workload('StatefulSet', 'ring', 3, { script: APP, spec: { shareProcessNamespace: true } });
  await namespace.apply({ ...pods, spec: { ...pods.spec, podManagementPolicy: 'Parallel' } });
  await expectConverged(namespace, 'ring', 3);
  urls = await Promise.all(PODS.map((pod) => forwards.open(pod)));
  clients = new Workload({ urls: () => forwards.urls, restMs: 200, ttlMs: 1000, maxMs: LONGEST_MS });
  routing = (async () => {
    const calls = [];
    for (let turn = 0; performance.now() < routeUntilMs; turn++, await sleep(40)) {
      calls.push(route(forwards.urls[turn % 3], KEYS[Math.floor(turn / 3) % KEYS.length]));
    }
    await Promise.all(calls);
  })();
});

afterAll(async () => {
  routeUntilMs = 0;
  await Promise.all([routing, clients?.stop()]);
  await forwards.close();
});

test('every pod serves its share, and locks are granted', () => expectAllWell());

test.runIf(IS_ON_THE_NODE)('a pod that is cut off refuses, and the others take its keys', async () => {
  const addresses = (text: string) => text.split(' ');
  const query = '--output=jsonpath={.items[*].status.podIP}';
  const [one, ...others] = addresses(await namespace.kubectl('get', 'pods', ...PODS, query));
  const operators = addresses(await operator('get', 'pods', OPERATOR_PODS, query));
  await withTrafficDropped(one, [...others, ...operators], 'all', async () => {
    await expect.poll(() => outcomesAt(urls[1])).toEqual(['ring-1', 'ring-2']);
    expect((await outcomesAt(urls[0])).filter((outcome) => PODS.includes(outcome))).toEqual([]);
  });
  await expectAllWell();
});

test('a sidecar that is paused past its lease delivers nothing stale when it wakes', async () => {
  const signal = (name: string) =>
    namespace.evaluate(
      'ring-1',
      `const fs = require('node:fs');
       const isSidecar = (pid) => fs.existsSync('/proc/' + pid + '/cmdline') && fs.readFileSync('/proc/' + pid + '/cmdline', 'utf8').endsWith('\\0sidecar\\0');
       process.kill(Number(fs.readdirSync('/proc').find(isSidecar)), 'SIG${name}');`,
    );
  await signal('STOP');
  await expect.poll(() => outcomesAt(urls[0])).toEqual(['ring-0', 'ring-2']);
  await signal('CONT');
  await expectAllWell();
});

test('with the operator stopped every call gets a typed error; after a restart of everything, nothing is lost', async () => {
  const record = (question = {}) => ask(`${urls[0]}/v1/records/kept`, question, 15_000);
  expect((await record({ method: 'PUT', body: 'acknowledged' })).status).toBe(204);
  try {
    await stopOperators();
    await expect.poll(() => outcomesAt(urls[0])).toEqual(['ledger_unavailable']);
    expect(await record({ method: 'PUT', body: 'refused' })).toMatchObject({
      code: 'ledger_unavailable',
      isMaybe: false,
    });
    await namespace.kubectl('delete', 'pods', ...PODS, '--grace-period=1');
  } finally {
    await startOperators();
  }
  // Its controller has backed off from the pods that were refused meanwhile, for minutes. Any change ends that.
  await namespace.kubectl('annotate', 'statefulset/ring', 'operator=back');
  await expectConverged(namespace, 'ring', 3);
  urls = await Promise.all(PODS.map((pod) => forwards.open(pod)));
  await expectAllWell();
  expect((await record()).text).toBe('acknowledged');
});

test('D3: through all of that, the histories of locks and records are linearizable', async () => {
  expect(faultsIn(await clients.stop())).toEqual([]);
});

test('R1: from 3 to 10, new owners wait for slow handlers, and for the deadline where one never ends; fences only rise', async () => {
  routeUntilMs = 0;
  await routing;
  const atEachApp = (path: string) =>
    Promise.all(
      PODS.map((pod) =>
        namespace.kubectl('exec', pod, '--container=app', '--', 'wget', '-qO-', `127.0.0.1:8080${path}`),
      ),
    );
  const ownersNow = async (): Promise<string[]> => {
    const { text } = await ask(
      `${urls[0]}/v1/owners`,
      { method: 'POST', body: JSON.stringify({ keys: KEYS }) },
      5000,
    );
    return JSON.parse(text).owners.map(({ owner }) => owner.name);
  };
  // The newcomers start first, and take no keys yet, so that their start-up takes nothing from the deadline.
  const late = `const go = setInterval(() => { if (require('node:fs').existsSync('/tmp/go')) { clearInterval(go); ${APP} } }, 50);`;
  const more = workload('StatefulSet', 'ring', 7, { script: late, labels: { late: 'true' } });
  await namespace.apply({
    ...more,
    metadata: { name: 'late' },
    spec: { ...more.spec, podManagementPolicy: 'Parallel' },
  });
  await expect.poll(() => namespace.row('ring')).toMatchObject({ MEMBERS: '3/10', CONVERGED: 'True' });
  const newcomers = Array.from({ length: 7 }, (_, index) => `late-${index}`);
  await namespace.kubectl(
    'wait',
    'pods',
    ...newcomers,
    '--for=jsonpath={.status.containerStatuses[0].started}=true',
  );

  const before = await ownersNow();
  const deaf = KEYS.slice(0, 6);
  const slow = KEYS.map((key) => route(urls[0], key, deaf.includes(key) ? '/deaf' : '/hold', 30_000));
  await expect
    .poll(async () => (await atEachApp('/count')).reduce((sum, count) => sum + Number(count), 0))
    .toBe(KEYS.length);
  const startedAtMs = Date.now();
  await Promise.all(
    newcomers.map((pod) => namespace.kubectl('exec', pod, '--container=app', '--', 'touch', '/tmp/go')),
  );
  await expectConverged(namespace, 'ring', 10);
  const after = await ownersNow();
  const moved = KEYS.filter((_, index) => after[index] !== before[index]);
  const next = moved.map((key) => route(urls[0], key, '/', 60_000));
  await atEachApp('/finish');
  expect(await Promise.all(next)).toEqual(moved.map((key) => after[KEYS.indexOf(key)]));
  expect(await Promise.all(slow.slice(deaf.length))).toEqual(before.slice(deaf.length));

  const waitsMs = deliveries
    .filter(({ key, owner }) => deaf.includes(key) && newcomers.includes(owner))
    .map(({ startMs }) => startMs - startedAtMs);
  expect(waitsMs).not.toEqual([]);
  expect(Math.min(...waitsMs)).toBeGreaterThanOrEqual(20_000);
  expect(faultsInDeliveries(deliveries)).toEqual([]);
});
