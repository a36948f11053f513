import { expect, test } from 'vitest';
import { agree, startCluster } from '../../support/cluster.ts';
import { call } from '../../support/http.ts';
import { addReady, settleStore, writeAndDelete } from '../../support/store.ts';

test('D1: 100,000 keys, their TTLs and their deletions outlive every member, with no traffic', async () => {
  const cluster = await startCluster({ size: 3 });
  const old = [...cluster.members];
  const expectAllKept = await writeAndDelete(old[0], 100_000);
  for (const member of old) {
    await addReady(cluster);
    expect(await member.end('SIGTERM')).toBe(0);
  }
  await expectAllKept(cluster.running[0]);
  for (const member of cluster.running)
    expect([await member.metric('store_entries'), await member.metric('store_tombstones')]).toEqual([
      90_000, 10_000,
    ]);
  expect(cluster.members.flatMap(({ logs }) => logs).filter(({ level }) => level === 'error')).toEqual([]);
});

test('D1: they outlive a step from 10 members to 2, with eight draining at once', async () => {
  const cluster = await startCluster({ size: 10 });
  await settleStore(cluster.members);
  const expectAllKept = await writeAndDelete(cluster.members[0], 100_000);
  expect(await Promise.all(cluster.members.slice(0, 8).map((member) => member.end('SIGTERM')))).toEqual(
    Array(8).fill(0),
  );
  await agree(cluster.running);
  await expectAllKept(cluster.running[0]);
  expect(await cluster.running[1].metric('store_missing_replicas')).toBe(1);
});

test('a member keeps copies while its app is not ready, and one that is drained can be killed', async () => {
  const cluster = await startCluster({ size: 1 });
  const [first] = cluster.members;
  const expectAllKept = await writeAndDelete(first, 1000);
  const second = await cluster.add({}, { app: cluster.newApp('never') });
  await expect.poll(() => first.states()).toEqual({ m0: 'alive', m1: 'alive' });
  expect((await call(second.metricsUrl, '/readyz')).status).toBe(503);
  expect((await first.call('/v1/self/drain', { method: 'POST' })).status).toBe(204);
  await first.end();
  await expect.poll(() => second.states()).toMatchObject({ m0: 'dead' });
  await expectAllKept(second);
  await expectAllKept(await addReady(cluster, { rings: '' }));
});
