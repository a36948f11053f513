import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { agree, startCluster } from '../../support/cluster.ts';
import { call } from '../../support/http.ts';
import { batch } from '../../support/maps.ts';
import { keysOf, type Member } from '../../support/member.ts';
import { expectProblem } from '../../support/problems.ts';
import { addReady, onDisk, settleStore, writeAndDelete } from '../../support/store.ts';

const put = (member: Member, path: string, body: string | Buffer = 'v', headers = {}) =>
  member.call(`/v1/maps/${path}`, { method: 'PUT', body, headers });
const errorsOf = ({ logs }: Member) => logs.filter(({ level }) => level === 'error').map(({ msg }) => msg);

test('with data folders, every acknowledged write outlives kill -9 of every member', async () => {
  const cluster = await startCluster();
  const startAll = async () => {
    for (const name of ['a', 'b', 'c']) await cluster.add(onDisk(cluster, name));
    await agree(cluster.running);
    return cluster.running;
  };
  const members = await startAll();
  const expectAllKept = await writeAndDelete(members[0], 2000);
  const acknowledged: string[] = [];
  const writers = keysOf(12).map(async (writer, via) => {
    for (const key of keysOf(10_000)) {
      const { status } = await put(members[via % 3], `busy/${writer}-${key}`).catch(() => ({ status: 0 }));
      if (status !== 204) return;
      acknowledged.push(`${writer}-${key}`);
    }
  });
  await expect.poll(() => acknowledged.length).toBeGreaterThan(300);
  await Promise.all([...members.map((member) => member.end()), ...writers]);

  const [again] = await startAll();
  const results = await batch(
    again,
    'busy',
    acknowledged.map((key) => ({ op: 'get', key })),
  );
  expect(acknowledged.filter((_, index) => results[index].status !== 200)).toEqual([]);
  await expectAllKept(again);
  expect((await again.get('/v1/store')).members.map(({ engine }) => engine)).toEqual([
    'lmdb',
    'lmdb',
    'lmdb',
  ]);
});

test('a data folder that is older than tombstoneTtl is reported, unless its copies had been handed over', async () => {
  const cluster = await startCluster({ size: 1, spec: { store: { tombstoneTtl: '1s' } } });
  const [stays] = cluster.members;
  const [killed, drained] = [
    await addReady(cluster, onDisk(cluster, 'killed')),
    await addReady(cluster, onDisk(cluster, 'drained')),
  ];
  await agree(cluster.running);
  await put(stays, 'old/k?writeQuorum=3');
  await drained.end('SIGTERM');
  await killed.end();
  await agree([stays]);
  await stays.call('/v1/maps/old/k', { method: 'DELETE' });
  await expect.poll(() => stays.metric('store_tombstones')).toBe(0);

  expect(errorsOf(await addReady(cluster, onDisk(cluster, 'drained')))).toEqual([]);
  expectProblem(await stays.call('/v1/maps/old/k?readQuorum=2'), 404, 'not_found');
  const late = await addReady(cluster, onDisk(cluster, 'killed'));
  expect(errorsOf(late)).toEqual([expect.stringContaining('longer than store.tombstoneTtl')]);
  expect(await late.metric('store_events_total{event="late_return"}')).toBe(1);
});

test('D2: the loss of every copy is reported by those that remain, and by the last to go', async () => {
  const cluster = await startCluster({ size: 2, spec: { store: { replicas: 1 } } });
  const [stays, goes] = cluster.members;
  await writeAndDelete(stays, 100);
  await settleStore(cluster.members);
  const { members } = await stays.get('/v1/ring');
  await goes.end();
  await expect.poll(() => stays.metric('store_lost_partitions')).toBe(members[1].share * 16_384);
  expect((await stays.get('/v1/store')).lostPartitions).toBe(members[1].share * 16_384);
  await stays.end('SIGTERM');
  expect(errorsOf(stays)).toEqual([
    expect.stringContaining('no member within reach has a copy'),
    expect.stringMatching(/stored data is lost.*no member is staying/),
  ]);
});

test('a missed quorum is an error that says whether the write may stand, and a smaller quorum still works', async () => {
  const cluster = await startCluster({
    size: 3,
    spec: { store: { minMembers: 2 }, gossip: { profile: 'wan' } },
  });
  const [first, second, third] = cluster.members;
  const key = await first.keyOf(first);
  await settleStore(cluster.members);
  await put(first, `q/${key}?writeQuorum=3`, 'old');
  const soon = { 'Ringside-Timeout': '500ms' };
  third.signal('SIGSTOP');
  expect((await put(second, `q/${key}`, 'new')).status).toBe(204);
  const missed = await put(second, `q/${key}?writeQuorum=3`, 'newer', soon);
  expectProblem(missed, 503, 'no_quorum', 'maybe');
  expect(missed.json.detail).toMatch(/2 of the 3 replicas.*m2 did not answer/);
  expectProblem(await second.call(`/v1/maps/q/${key}?readQuorum=3`, { headers: soon }), 503, 'no_quorum');
  third.signal('SIGCONT');
  await expect.poll(async () => (await third.call(`/v1/maps/q/${key}?readQuorum=1`)).text).toBe('newer');

  await Promise.all([second.end(), third.end()]);
  await expect.poll(async () => (await first.get('/v1/store')).members).toHaveLength(1);
  expectProblem(await put(first, `q/${key}`), 503, 'no_quorum', 'no');
});

test('D6: past its budget the store refuses or evicts, and memory stays near the budget', async () => {
  const cluster = await startCluster({ size: 2, spec: { store: { maxMemory: '16Mi' } } });
  const [member, other] = cluster.members;
  const value = 'v'.repeat(1000);
  const puts = (round: number, evictable: boolean) =>
    batch(
      member,
      'full',
      keysOf(5000).map((key) => ({ op: 'put', key: `${round}-${key}`, value, evictable })),
    );
  await put(member, 'full/firm');
  for (let round = 0; round < 40; round++)
    expect((await puts(round, true)).filter(({ status }) => status !== 204)).toEqual([]);
  expect(await other.metric('store_events_total{event="evicted"}')).toBeGreaterThan(180_000);
  expect((await other.call('/v1/maps/full/39-key-4999')).status).toBe(200);
  expect((await other.call('/v1/maps/full/firm')).status).toBe(200);
  // Ten times the budget has gone through it.
  expect(await other.metric('process_resident_memory_bytes')).toBeLessThan(200 * 2 ** 20);

  const results = [];
  for (let round = 40; round < 44; round++) results.push(...(await puts(round, false)));
  expect(new Set(results.map(({ code, delivered }) => `${code} ${delivered}`))).toEqual(
    new Set(['undefined undefined', 'store_full no']),
  );
  expectProblem(await put(member, 'full/more', value.repeat(100)), 507, 'store_full', 'no');
  expect(await other.metric('store_used_bytes')).toBeLessThanOrEqual(16 * 2 ** 20);
  expect((await member.get('/v1/maps')).items[0].entries).toBeGreaterThanOrEqual(
    results.filter(({ status }) => status === 204).length,
  );

  const small = await cluster.add({ config: cluster.write('small.json', '{"store": {"maxMemory": "1Mi"}}') });
  await expect.poll(async () => (await call(small.metricsUrl, '/readyz')).text).toContain('has no room');
  await small.end('SIGTERM');
  await agree(cluster.running);
  expect((await member.call('/v1/maps/full', { method: 'DELETE' })).status).toBe(204);
  expect((await put(member, 'full/more', value.repeat(100))).status).toBe(204);
});

test('a drain with nobody to take its copies says so, and a later stop has its own time to hand them over', async () => {
  const cluster = await startCluster({ size: 1, spec: { store: { drainTimeout: '3s' } } });
  const [first] = cluster.members;
  const expectAllKept = await writeAndDelete(first, 1000);
  const drainedAtMs = Date.now();
  expectProblem(await first.call('/v1/self/drain', { method: 'POST' }), 503, 'no_quorum');
  await expect.poll(() => Date.now() - drainedAtMs).toBeGreaterThan(3000);
  const second = await cluster.add();
  await expect.poll(() => first.states(), { interval: 5 }).toHaveProperty(second.name);
  await first.end('SIGTERM');
  await expectAllKept(second);
});

test('a member that cannot open its data file leaves, and so does one whose folder is taken', async () => {
  const cluster = await startCluster();
  const healthy = await cluster.add(onDisk(cluster, 'healthy'));
  await expect(cluster.add({ ...onDisk(cluster, 'healthy'), name: 'twin' })).rejects.toThrow(
    'which a running member has',
  );
  const broken = await cluster.add(onDisk(cluster, 'broken'));
  symlinkSync('nowhere/at/all', join(cluster.folder, 'broken/store.mdb'));
  await agree(cluster.running);
  await put(healthy, 'm/first');
  expect([await broken.exited, broken.stderr]).toEqual([1, expect.stringContaining('cannot open the store')]);
  await agree([healthy]);
  expect((await put(healthy, 'm/k')).status).toBe(204);
});
