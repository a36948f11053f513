import { expect, test } from 'vitest';
import { CLUSTERS, SECRETS } from '../../../operator/kube/resources.ts';
import { LastKeys } from '../../../operator/reconciler/last-keys.ts';
import { Admission } from '../../../operator/webhook/admission.ts';
import { MemoryKube } from './memory-kube.ts';
import { aCluster, metadata } from './objects.ts';

function setUp(cluster = aCluster()) {
  const kube = new MemoryKube();
  kube.put(CLUSTERS, cluster);
  const admission = new Admission(
    { kube, lastKeys: new LastKeys() },
    { image: 'ringside:test', imagePullPolicy: 'Never' },
  );
  const judge = ({ label = 'docs', dryRun = false } = {}) => {
    const object = {
      metadata: { labels: { 'ringside.dev/cluster': label } },
      spec: { containers: [{ name: 'app' }] },
    };
    return admission.judge({ uid: 'review', namespace: 'shop', dryRun, object });
  };
  return { kube, judge };
}

test('pods that race for a missing Secret are all admitted, and it is made once', async () => {
  const { kube, judge } = setUp();
  const verdicts = await Promise.all(Array.from({ length: 20 }, () => judge()));
  expect(new Set(verdicts.map(({ result }) => result))).toEqual(new Set(['admitted']));
  expect(kube.writes).toMatchObject([{ verb: 'create', resource: SECRETS }]);
});

test("a pod is warned if a hand-off could outlast its grace period, and refused if its app has the sidecar's port", async () => {
  expect((await setUp().judge()).warnings).toEqual([]);
  expect((await setUp(aCluster({ ownership: { handoffTimeout: '1m' } })).judge()).warnings).toEqual([
    expect.stringContaining('terminationGracePeriodSeconds is 30, and a drain may take 60 s'),
  ]);
  expect((await setUp(aCluster({ app: { port: 7403 } })).judge()).message).toContain('spec.app.port is 7403');
});

test('a dry run writes nothing', async () => {
  const { kube, judge } = setUp();
  expect(await judge({ dryRun: true })).toMatchObject({ result: 'admitted' });
  expect(kube.writes).toEqual([]);
});

test.for(['dosc', '', '../docs'])('the label %j names no Cluster', async (label) => {
  expect(await setUp().judge({ label })).toEqual({
    result: 'refused',
    message: expect.stringContaining('has no such Cluster'),
  });
});

test('a Cluster that is being deleted takes no pods, and gets no Secret', async () => {
  const { kube, judge } = setUp({
    metadata: metadata('docs', { deletionTimestamp: '2030-01-01T00:00:00Z' }),
  });
  expect(await judge()).toMatchObject({ result: 'refused' });
  expect(kube.writes).toEqual([]);
});

test('a pod is not admitted if its Secret cannot be made', async () => {
  const { kube, judge } = setUp();
  kube.write = () => Promise.reject(new Error('exceeded quota'));
  expect(await judge()).toEqual({ result: 'error', message: expect.stringContaining('exceeded quota') });
});
