import { Agent } from 'node:http';
import { expect, test } from 'vitest';
import { agree, startCluster } from '../support/cluster.ts';
import { call } from '../support/http.ts';

const TOKEN = 'token-of-this-pod';

async function setUp(flags = {}, spec?: object) {
  const cluster = await startCluster({ size: 1, apps: true, spec });
  const member = await cluster.add({ 'hook-token': TOKEN, ...flags });
  await agree(cluster.members);
  const hook = (path: string, token = TOKEN) =>
    call(member.metricsUrl, `/hooks/${path}`, { headers: { Authorization: `Bearer ${token}` } });
  return { members: cluster.members, other: cluster.members[0], member, hook };
}

test("the app's hook returns only when its requests are over, and the member serves again with its next app", async () => {
  const { members, other, member, hook } = await setUp();
  let finish;
  member.app.handle = (_request, response) => (finish = () => response.end('late'));
  const key = await other.keyOf(member);
  const slow = other.route(key, '/', { method: 'POST' });
  await expect.poll(() => finish).toBeDefined();
  let hasReturned = false;
  const stopping = hook('app-stopping?grace=1h').finally(() => (hasReturned = true));
  await agree(members, [other]);
  expect(hasReturned).toBe(false);
  finish();
  expect([(await slow).text, (await stopping).status]).toEqual(['late', 200]);

  // As an app does that drains on SIGTERM.
  expect((await member.call('/v1/self/drain', { method: 'POST' })).status).toBe(204);
  expect((await member.call('/v1/self/drain', { method: 'DELETE' })).status).toBe(204);
  expect((await call(member.metricsUrl, '/readyz')).text).toBe('its app is stopping\n');
  await member.call('/v1/self/drain', { method: 'POST' });
  member.app.stop();
  await expect.poll(() => member.metric('app_ready')).toBe(0);
  await member.app.start();
  await agree(members);
});

test('a member whose app cannot be seen serves again after the grace period', async () => {
  const { members, member, hook } = await setUp({ app: undefined });
  await hook('app-stopping?grace=0s');
  expect(await member.metric('drain_duration_seconds_count')).toBe(1);
  await agree(members);
});

test("the sidecar's hook drains for good, waits out the delay, and leaves the API up", async () => {
  const { members, other, member, hook } = await setUp();
  const startedAtMs = performance.now();
  await Promise.all([hook('app-stopping?grace=1h'), hook('pod-stopping?delay=300ms')]);
  expect(performance.now() - startedAtMs).toBeGreaterThanOrEqual(299);
  expect((await member.call('/v1/self/drain', { method: 'DELETE' })).json.code).toBe('conflict');
  member.app.stop();
  await expect.poll(() => member.metric('app_ready')).toBe(0);
  await member.app.start();
  await expect.poll(() => member.metric('app_ready')).toBe(1);
  await agree(members, [other]);
  expect((await member.route('any')).json.app).toBe(other.name);
});

test("the sidecar's hook waits for an outside caller's idle connection, whose next request is its last", async () => {
  const { members, other, member, hook } = await setUp({}, { ingress: { keyFrom: [{ query: 'key' }] } });
  const agent = new Agent({ keepAlive: true });
  const send = () => call(member.ingressUrl, '/?key=a', { agent });
  await send();
  let hasReturned = false;
  const stopping = hook('pod-stopping?delay=1ms').finally(() => (hasReturned = true));
  await agree(members, [other]);
  await hook('app-stopping?delay=300ms');
  expect(hasReturned).toBe(false);
  expect(await send()).toMatchObject({ status: 200, headers: { connection: 'close' } });
  await stopping;
});

test('nobody without the token can drain, and a member without one has no hooks', async () => {
  const { members, other, member, hook } = await setUp();
  for (const path of ['app-stopping', 'pod-stopping']) {
    expect((await hook(path, 'guess')).status).toBe(403);
    expect((await call(member.metricsUrl, `/hooks/${path}`)).status).toBe(403);
    expect((await call(other.metricsUrl, `/hooks/${path}`)).status).toBe(404);
    expect((await hook(`${path}?delay=soon`)).status).toBe(400);
  }
  expect(await member.metric('draining')).toBe(0);
  await agree(members);
  expect(member.stdout).not.toContain(TOKEN);
});
