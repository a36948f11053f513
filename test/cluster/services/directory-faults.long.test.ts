import { Agent } from 'node:http';
import { expect, test } from 'vitest';
import { agree, startCluster } from '../../support/cluster.ts';
import { announce, directoryPath, hostsOf } from '../../support/directory.ts';
import { keysOf, type Member } from '../../support/member.ts';
import { expectProblem } from '../../support/problems.ts';

const KEYS = keysOf(40);

async function expectHosts(asker: Member, hosts: Member[]) {
  const found = await Promise.all(KEYS.map(async (key) => (await hostsOf(asker, key)).sort().join()));
  expect(new Set(found)).toEqual(new Set([hosts.map(({ name }) => name).join()]));
}

const announceAll = (host: Member) => Promise.all(KEYS.map((key) => announce(host, key)));

test('entries outlive indexers that die, leave and join, and go with their own host', async () => {
  const cluster = await startCluster({ size: 4 });
  const [host, asker, killed, stopped] = cluster.members;
  await announceAll(host);
  await expectHosts(asker, [host]);
  for (const indexer of [killed, stopped])
    expect(await indexer.metric('directory_indexed_entries')).toBeGreaterThan(0);

  await killed.end();
  await expectHosts(asker, [host]);

  const leaving = stopped.end('SIGTERM');
  do await expectHosts(asker, [host]);
  while (stopped.isRunning);
  await leaving;
  await expectHosts(asker, [host]);

  const newcomer = await cluster.add();
  await expectHosts(newcomer, [host]);
  await announceAll(newcomer);
  await newcomer.call('/v1/self/drain', { method: 'POST' });
  await expectHosts(asker, [host, newcomer]);

  await host.end();
  const restarted = await cluster.add({ name: host.name });
  await agree([asker, newcomer, restarted], [asker, restarted]);
  await expectHosts(asker, [newcomer]);
});

test.for(['affinity', 'exclusive'])(
  'in %s mode it works among clients alone, with no app ready, and with the ledger down',
  async (mode) => {
    const cluster = await startCluster();
    const ledger = { backend: 'etcd', endpoints: [`http://127.0.0.1:${cluster.ports.take()}`] };
    cluster.config = cluster.write('config.json', JSON.stringify({ ownership: { mode }, ledger }));
    const [first, second] = [await cluster.add({ rings: '' }), await cluster.add({ rings: '' })];
    await announceAll(first);
    await expectHosts(second, [first]);

    const unready = await cluster.add({}, { app: cluster.newApp('unready') });
    await announceAll(unready);
    await expectHosts(second, [first, unready]);
    expect((await unready.get('/v1/self')).serving).toBe(false);
    expect((await unready.call('/v1/owner/key-0')).status).toBe(503);
  },
);

test('a frozen indexer is named in a timeout, and catches up on what it missed while held dead', async () => {
  const { members } = await startCluster({ size: 3, spec: { gossip: { profile: 'local' } } });
  const [host, asker, frozen] = members;
  const key = await host.keyOf(frozen);
  await announce(asker, key);
  await expect(hostsOf(asker, key)).resolves.toEqual([asker.name]);

  frozen.signal('SIGSTOP');
  const headers = { 'Ringside-Timeout': '100ms' };
  const [put, get] = await Promise.all([
    host.call(directoryPath(key), { method: 'PUT', headers }),
    asker.call(directoryPath(key), { headers }),
  ]);
  expectProblem(put, 504, 'timeout', 'maybe');
  expectProblem(get, 504, 'timeout');
  for (const { json } of [put, get]) expect(json.detail).toContain(`waited for ${frozen.name}`);

  await announce(asker, key, 'DELETE');
  expect(await hostsOf(asker, key)).toEqual([host.name]);
  frozen.signal('SIGCONT');
  await agree(members);
  await expect.poll(() => hostsOf(frozen, key)).toEqual([host.name]);
});

test('a full host and too many calls are refused, and a full host is indexed whole', async () => {
  const { members } = await startCluster({ size: 2, spec: { gossip: { profile: 'wan' } } });
  const [host, other] = members;
  const agent = new Agent({ keepAlive: true, maxSockets: 16 });
  const keys = keysOf(Math.floor((8 * 2 ** 20) / (1024 + 64))).map((key) => key.padEnd(1024, '.'));
  const puts = await Promise.all(keys.map((key) => host.call(directoryPath(key), { method: 'PUT', agent })));
  agent.destroy();
  expect(new Set(puts.map(({ status }) => status))).toEqual(new Set([204]));
  expectProblem(await host.call(directoryPath('x'.repeat(1024)), { method: 'PUT' }), 507, 'store_full', 'no');
  for (const key of keys.slice(-20)) expect(await hostsOf(other, key)).toEqual([host.name]);

  const path = directoryPath(await host.keyOf(other));
  other.signal('SIGSTOP');
  const waiting = Array.from({ length: 1025 }, () => host.call(path));
  expectProblem(await Promise.race(waiting), 503, 'overloaded');
  other.signal('SIGCONT');
  expect((await Promise.all(waiting)).filter(({ status }) => status === 200)).toHaveLength(1024);
});
