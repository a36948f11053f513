import { expect, test } from 'vitest';
import { Events } from '../../../operator/events.ts';
import { createLogger } from '../../../sidecar/telemetry/logger.ts';
import { MemoryKube } from './memory-kube.ts';
import { aCluster, metadata } from './objects.ts';

test('a warning that repeats is written once, and a flood from one Cluster silences no other', async () => {
  const kube = new MemoryKube();
  const events = new Events(kube, { add: () => {} }, createLogger('silent'));
  const warn = (message: string, cluster = aCluster()) =>
    events.record(cluster, { type: 'Warning', reason: 'Test', message });
  for (let count = 0; count < 5; count++) await warn('again');
  expect(kube.writes).toHaveLength(1);
  for (let count = 0; count < 100; count++) await warn(`flood ${count}`);
  expect(kube.writes).toHaveLength(30);
  await warn('again', { metadata: metadata('other') });
  expect(kube.writes.at(-1).object.involvedObject).toMatchObject({ kind: 'Cluster', name: 'other' });
});
