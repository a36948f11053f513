import { expect, test } from 'vitest';
import { cluster, NAMING_APP, workload } from './support/manifests.ts';
import { expectConverged, useNamespace } from './support/use-namespace.ts';

const namespace = useNamespace();

/** Writes 100,000 keys, gives a tenth of them a TTL, and deletes another tenth. Gives the statuses that it saw. */
const WRITE = `
  const statuses = new Set();
  for (let first = 0; first < 100000; first += 5000) {
    const indexes = Array.from({ length: 5000 }, (_, index) => first + index);
    const operations = [
      ...indexes.map((index) => ({ op: 'put', key: 'key-' + index, value: 'v' + index, ttl: index % 10 === 1 ? '1h' : undefined })),
      ...indexes.filter((index) => index % 10 === 2).map((index) => ({ op: 'delete', key: 'key-' + index })),
    ];
    const response = await fetch(process.env.RINGSIDE_URL + '/v1/maps/kept', { method: 'POST', body: JSON.stringify({ operations }) });
    for (const { status } of (await response.json()).results) statuses.add(status);
  }
  return [...statuses];`;

/** A count and a hash of every entry, its version and expiry included. */
const SURVEY = `
  const hash = require('node:crypto').createHash('sha256');
  let [entries, expiring, next] = [0, 0, ''];
  do {
    const page = await (await fetch(process.env.RINGSIDE_URL + '/v1/maps/kept?limit=1000&cursor=' + next)).json();
    for (const item of page.items) hash.update(JSON.stringify(item));
    entries += page.items.length;
    expiring += page.items.filter(({ expiresAt }) => expiresAt).length;
    next = page.next;
  } while (next);
  return { entries, expiring, hash: hash.digest('hex') };`;

const reasonOf = async (name: string, type: string) => (await namespace.condition(name, type))?.reason;

test('D1, D2: data outlives `kubectl rollout restart` with no traffic, and its loss with every pod is reported', async () => {
  await namespace.apply(cluster('memory', { app: { port: 8080 } }));
  await namespace.apply(
    workload('Deployment', 'memory', 3, { script: NAMING_APP, spec: { terminationGracePeriodSeconds: 30 } }),
  );
  await expectConverged(namespace, 'memory', 3);
  const old = await namespace.pods('memory');
  expect(await namespace.evaluate(old[0], WRITE)).toEqual([204]);
  const before = await namespace.evaluate(old[0], SURVEY);
  expect(before).toMatchObject({ entries: 90_000, expiring: 10_000 });

  await namespace.kubectl('rollout', 'restart', 'deployment/memory');
  await namespace.kubectl('wait', '--for=delete', '--timeout=120s', ...old.map((name) => `pod/${name}`));
  const [successor] = await namespace.pods('memory');
  expect(await namespace.evaluate(successor, SURVEY)).toEqual(before);
  await expect.poll(() => reasonOf('memory', 'UnderReplicated')).toBe('Replicated');
  expect(await namespace.events('memory')).not.toContain('PartitionsLost');
  expect(await reasonOf('memory', 'DataLost')).toBe('NoLossSeen');

  await namespace.kubectl('scale', 'deployment/memory', '--replicas=0');
  await expect.poll(() => reasonOf('memory', 'DataLost')).toBe('AllHoldersGone');
});

test("a pod's volume keeps its data through a restart of its sidecar", async () => {
  const options = {
    annotations: { 'ringside.dev/data-volume': 'data' },
    spec: { volumes: [{ name: 'data', emptyDir: {} }] },
  };
  await namespace.apply(cluster('disk'));
  await namespace.apply(workload('Deployment', 'disk', 1, options));
  await expectConverged(namespace, 'disk', 1);
  const [name] = await namespace.pods('disk');
  await namespace.kubectl('wait', `pod/${name}`, '--for=condition=Ready', '--timeout=60s');
  const fetchText = (init: object) =>
    namespace.evaluate(
      name,
      `return (await fetch(process.env.RINGSIDE_URL + '/v1/maps/m/k', ${JSON.stringify(init)})).text();`,
    );
  expect(await fetchText({ method: 'PUT', body: 'kept' })).toBe('');

  // The exec may be cut short by the end that it causes.
  await namespace.evaluate(name, `process.kill(1, 'SIGTERM');`, 'ringside').catch(() => {});
  await expect
    .poll(async () => (await namespace.get('pod', name)).status.initContainerStatuses[0])
    .toMatchObject({ restartCount: 1, ready: true });
  expect(await fetchText({})).toBe('kept');
});
