import { once } from 'node:events';
import { renameSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { agree, startCluster } from '../support/cluster.ts';
import { call, open, subscribe } from '../support/http.ts';
import { keysOf, type Member } from '../support/member.ts';
import { startTraffic } from '../support/traffic.ts';
import { echoWebSockets, openWebSocket } from '../support/websockets.ts';

const LEASE_MS = 2000;
/** So that every hand-off finds requests in hand. */
const WORK_MS = 20;

const named = ({ events }, name) => events.filter(({ event }) => event === name).map(({ data }) => data);
const fenceOf = ({ json }) => Number(json.headers['ringside-fence']);
const readiness = (member: Member) => call(member.metricsUrl, '/readyz');
const total = async (members: Member[], series: string) =>
  (await Promise.all(members.map((member) => member.metric(series)))).reduce((a, b) => a + b);

async function settle(members: Member[], owners = members) {
  await agree(members, owners);
  await expect.poll(() => total(owners, 'handoff_partitions{state="owned"}')).toBe(16_384);
}

async function startRing(size: number, leaseMs = LEASE_MS, gossip = {}) {
  const cluster = await startCluster({ apps: true });
  const path = join(cluster.folder, 'ledger');
  const spec = {
    ownership: { mode: 'exclusive', lease: `${leaseMs}ms` },
    ledger: { backend: 'lmdb', path },
    gossip,
  };
  cluster.config = cluster.write('config.json', JSON.stringify(spec));
  await cluster.add();
  await Promise.all(Array.from({ length: size - 1 }, () => cluster.add()));
  await settle(cluster.members);
  return { cluster, path };
}

/** Notes each delivery whose fence is below an earlier one of its partition, or equal to another app's. */
function watchFences() {
  const latest = new Map<string, { app: string; fence: number }>();
  const watch = {
    faults: [] as string[],
    moves: 0,
    note(app: string, headers) {
      const [partition, fence] = [headers['ringside-partition'], Number(headers['ringside-fence'])];
      const last = latest.get(partition) ?? { app, fence: 1 };
      if (app !== last.app) watch.moves++;
      if (!(fence > last.fence || (fence === last.fence && app === last.app)))
        watch.faults.push(`${partition}: ${fence} at ${app} after ${last.fence} at ${last.app}`);
      latest.set(partition, { app, fence });
    },
  };
  return watch;
}

test('the watch on fences sees one that falls, one that is shared and one that is missing', () => {
  const watch = watchFences();
  for (const [app, fence] of [
    ['a', 5],
    ['b', 6],
    ['a', 5],
    ['b', 5],
    ['b', undefined],
  ] as const)
    watch.note(app, { 'ringside-partition': '7', 'ringside-fence': fence });
  expect(watch.faults).toHaveLength(3);
});

test('an owner that was paused past its lease delivers nothing on waking, and a killed one is waited out', async () => {
  const { cluster } = await startRing(3, LEASE_MS, { profile: 'local' });
  const [caller, victim, third] = cluster.members;
  const key = await caller.keyOf(victim);
  const stream = await subscribe(victim.url, '/v1/ownership');
  await expect.poll(() => named(stream, 'lease')).not.toEqual([]);

  const before = await caller.route(key, '/', { headers: { 'Ringside-Fence': '999999' } });
  const partition = Number(before.json.headers['ringside-partition']);
  expect(named(stream, 'snapshot').find(({ partitions }) => partitions.includes(partition))).toMatchObject({
    mode: 'exclusive',
    fence: fenceOf(before),
  });

  // Whatever waits in its sockets when it wakes was sent while it still seemed to be the owner.
  const server = echoWebSockets(victim.app);
  const socket = await openWebSocket(`${victim.url}/v1/route/${key}`);
  const heard = [];
  for (const client of server.clients) client.on('message', (message) => heard.push(message));
  victim.app.delivered.length = 0;
  victim.signal('SIGSTOP');
  socket.socket.send('late');
  const late = open(victim.url, `/v1/route/${key}/late`, { method: 'POST', body: 'x' });
  await settle([caller, third]);
  const during = await caller.route(key);
  expect(fenceOf(during)).toBeGreaterThan(fenceOf(before));

  victim.signal('SIGCONT');
  await expect.poll(() => socket.closeCode).toBe(1012);
  (await late.response).resume();
  await settle(cluster.members);
  const after = await caller.route(key);
  expect([after.json.app, heard]).toEqual([victim.name, []]);
  const fences = victim.app.delivered.map(({ headers }) => Number(headers['ringside-fence']));
  expect(Math.min(...fences)).toBeGreaterThan(fenceOf(during));
  expect(named(stream, 'lost').find(({ partitions }) => partitions.includes(partition)).reason).toBe(
    'lease_expired',
  );

  await victim.end('SIGKILL');
  const killedAtMs = performance.now();
  const replaced = await caller.route(key);
  expect(performance.now() - killedAtMs).toBeGreaterThan(LEASE_MS);
  expect(fenceOf(replaced)).toBeGreaterThan(fenceOf(after));
});

test('an idle ring writes nothing; with the ledger down it refuses with a typed error, and stays ready', async () => {
  const { cluster, path } = await startRing(2);
  const [caller, owner] = cluster.members;
  const key = await caller.keyOf(owner);
  const stream = await subscribe(owner.url, '/v1/ownership');
  const writes = await total(cluster.members, 'ledger_calls_total{operation="put"');
  expect(writes).toBeGreaterThan(0);
  await expect.poll(() => named(stream, 'lease').length).toBeGreaterThan(3);
  expect(await total(cluster.members, 'ledger_calls_total{operation="put"')).toBe(writes);
  expect(named(stream, 'lease').at(-1).validUntil - Date.now()).toBeLessThanOrEqual(LEASE_MS);

  const before = await caller.route(key);
  owner.app.handle = () => {};
  const inHand = caller.route(key, '/', { method: 'POST' });
  await expect.poll(() => owner.app.delivered.length).toBe(2);

  renameSync(path, `${path}.away`);
  expect((await inHand).json).toMatchObject({ status: 503, code: 'no_owner', delivered: 'maybe' });
  await expect.poll(() => total(cluster.members, 'view_stale')).toBe(2);
  for (const member of cluster.members) {
    const refusal = { status: 503, code: 'ledger_unavailable' };
    expect((await member.route(key)).json).toMatchObject({ ...refusal, delivered: 'no' });
    expect((await member.call(`/v1/owner/${key}`)).json).toMatchObject(refusal);
    expect(await member.get('/v1/self')).toMatchObject({
      serving: false,
      whyNotServing: expect.stringContaining('it cannot read the view'),
      view: { seated: true, leaseValidUntil: null },
    });
    expect((await readiness(member)).status).toBe(200);
  }
  const newcomer = await cluster.add({
    config: cluster.write('lost.json', '{"ownership": {"mode": "exclusive"}}'),
  });
  await expect.poll(async () => (await readiness(newcomer)).text).toContain('it cannot read the view');
  expect(await newcomer.end('SIGTERM')).toBe(0);

  owner.app.handle = (request, response) => owner.app.describe(request, response);
  renameSync(`${path}.away`, path);
  await settle([caller, owner]);
  expect(fenceOf(await caller.route(key))).toBeGreaterThanOrEqual(fenceOf(before));
  expect(await owner.metric('lease_lapses_total{cause="ledger"}')).toBe(1);
});

test('a member that is given another store refuses to serve, and says why', async () => {
  const { cluster } = await startRing(2);
  const owners = [...cluster.members];
  const spec = {
    ownership: { mode: 'exclusive', lease: `${LEASE_MS}ms` },
    ledger: { backend: 'lmdb', path: join(cluster.folder, 'another') },
  };
  const stray = await cluster.add({ config: cluster.write('stray.json', JSON.stringify(spec)) });
  await expect.poll(async () => (await readiness(stray)).text).toContain('holds a lease from another ledger');
  await expect
    .poll(async () => (await stray.get('/v1/self')).view)
    .toMatchObject({ seated: false, leaseValidUntil: null });
  await settle(owners);
});

test('R1, R2: a new owner waits for a slow handler, and a rollout fails no request; fences only rise', async () => {
  const { cluster } = await startRing(2, 15_000);
  const watch = watchFences();
  const slow = [];
  const instrument = (app) => {
    app.handle = (request, response) => {
      watch.note(app.name, request.headers);
      if (request.url === '/slow') slow.push(response);
      else setTimeout(() => app.describe(request, response), WORK_MS);
    };
  };
  const serving = [...cluster.members];
  for (const { app } of serving) instrument(app);
  const client = await cluster.add({ rings: '', app: undefined });
  await settle(cluster.members, serving);
  const traffic = startTraffic([client], keysOf(40), { connections: 4 });

  for (let round = 0; round < 2; round++) {
    const app = cluster.newApp(`m${cluster.members.length}`);
    instrument(app);
    await app.start();
    const newcomer = await cluster.add({}, { app });
    await expect.poll(async () => (await readiness(newcomer)).status).toBe(200);
    expect((await newcomer.get('/v1/self')).view.seated).toBe(true);
    serving.push(newcomer);
    await settle([client, ...serving], serving);

    const leaver = serving.shift();
    const key = await client.keyOf(leaver);
    const slowReply = client.route(key, '/slow', { method: 'POST' });
    await expect.poll(() => slow.length).toBe(1);
    const exited = leaver.end('SIGTERM');
    await agree([client, ...serving], serving);
    const next = client.route(key);
    await expect.poll(() => total(serving, 'handoff_partitions{state="acquiring"}')).toBe(1);
    await expect.poll(() => total(serving, 'deliveries_in_flight{kind="waiting"}')).toBeGreaterThan(0);
    slow.pop().end('slow');
    expect([(await slowReply).text, (await next).status, await exited]).toEqual(['slow', 200, 0]);
    await expect.poll(() => client.metric('view_members')).toBe(2);
  }
  await traffic.stop();
  expect({ failures: [...traffic.failures], faults: watch.faults }).toEqual({ failures: [], faults: [] });
  expect(watch.moves).toBeGreaterThan(2);
  expect(await total([client, ...serving], 'view_changes_total{change="evict"}')).toBe(0);
});

test('a start-up probe that comes while the view is first read waits for the start to end', async () => {
  const cluster = await startCluster();
  const port = cluster.ports.take();
  const silent = createServer((socket) => socket.resume().on('error', () => {})).listen(port, '127.0.0.1');
  onTestFinished(() => void silent.close());
  await once(silent, 'listening');
  const ledger = { backend: 'etcd', endpoints: [`http://127.0.0.1:${port}`] };
  cluster.config = cluster.write('config.json', JSON.stringify({ ownership: { mode: 'exclusive' }, ledger }));
  const member = await cluster.add();
  expect((await call(member.metricsUrl, '/startupz')).status).toBe(200);
});
