import { Agent } from 'node:http';
import { expect, test } from 'vitest';
import { agree, startCluster } from '../support/cluster.ts';
import { subscribe } from '../support/http.ts';
import { echoWebSockets, openWebSocket } from '../support/websockets.ts';

const named = ({ events }, name) => events.filter(({ event }) => event === name).map(({ data }) => data);
const partitionsIn = (reader, name) => named(reader, name).flatMap(({ partitions }) => partitions);
const acknowledge = (member, ack, handoff) =>
  member.call('/v1/ownership/release', { method: 'POST', body: JSON.stringify({ ack, handoff }) });
const drain = (member, options = {}) => member.call('/v1/self/drain', { method: 'POST', ...options });
const waiting = (member) => member.metric('deliveries_in_flight{kind="waiting"}');

/** Two members that have finished their own hand-offs, and a key of the first. */
async function startPair(spec = {}) {
  const cluster = await startCluster({
    size: 2,
    apps: true,
    spec: { ownership: { handoffTimeout: '1m' }, ...spec },
  });
  const [giver, taker] = cluster.members;
  for (const member of cluster.members)
    await expect.poll(() => member.metric('handoff_partitions{state="acquiring"}')).toBe(0);
  return { cluster, giver, taker, key: await taker.keyOf(giver) };
}

test('a drain tells the app, and the new owner holds requests until the app has acknowledged', async () => {
  const { giver, taker, key } = await startPair();
  const server = echoWebSockets(giver.app);
  const client = await openWebSocket(`${taker.url}/v1/route/${key}`);
  const [saver, watcher] = [
    await subscribe(giver.url, '/v1/ownership?ack=app'),
    await subscribe(taker.url, '/v1/ownership'),
  ];
  await expect.poll(() => named(saver, 'snapshot').at(-1)?.more).toBe(false);
  const held = partitionsIn(saver, 'snapshot');
  expect(held).toHaveLength((await giver.get('/v1/ring')).members[0].partitions);
  expect(named(saver, 'snapshot')[0]).toMatchObject({
    mode: 'affinity',
    partitionCount: 16_384,
    fence: null,
    more: true,
  });

  const drained = drain(giver);
  await agree([giver, taker], [taker]);
  await expect.poll(() => partitionsIn(saver, 'releasing')).toEqual(held);
  expect(Math.max(...saver.events.map(({ data }) => data.partitions.length))).toBe(1024);
  expect(named(saver, 'releasing')[0].deadline - Date.now()).toBeGreaterThan(30_000);
  const reply = giver.route(key, '/', { method: 'PUT', body: Buffer.alloc(2_000_000) });
  await expect.poll(() => waiting(taker)).toBe(1);
  const impatient = await giver.route(key, '/', { method: 'POST', headers: { 'Ringside-Timeout': '300ms' } });
  expect(impatient.json).toMatchObject({ status: 504, code: 'timeout' });
  expect([taker.app.delivered, named(watcher, 'acquired')]).toEqual([[], []]);

  // A subscriber that reconnects hears of what is pending, and is still waited for.
  saver.close();
  const again = await subscribe(giver.url, '/v1/ownership?ack=app');
  await expect.poll(() => partitionsIn(again, 'releasing')).toEqual(held);
  for (const socket of server.clients) socket.send('saved');
  for (const { handoff } of [...named(again, 'releasing'), ...named(again, 'releasing')]) {
    expect((await acknowledge(giver, 'app', handoff)).status).toBe(204);
  }

  expect((await drained).status).toBe(204);
  expect((await reply).json).toMatchObject({ app: 'm1', bytes: 2_000_000 });
  await expect.poll(() => client.closeCode).toBe(1012);
  expect(client.messages.map(String)).toEqual(['saved']);
  await expect.poll(() => new Set(partitionsIn(watcher, 'acquired'))).toEqual(new Set(held));
  expect(new Set(partitionsIn(again, 'released'))).toEqual(new Set(held));
  expect(named(again, 'released').every(({ acknowledged }) => acknowledged)).toBe(true);

  expect((await giver.call('/v1/self/drain', { method: 'DELETE' })).status).toBe(204);
  await agree([giver, taker]);
  expect((await taker.route(key)).json.app).toBe('m0');
});

test('a drain that is undone in time closes no stream, and its waiting requests come back', async () => {
  const { giver, taker, key } = await startPair();
  echoWebSockets(giver.app);
  const client = await openWebSocket(`${taker.url}/v1/route/${key}`);
  const saver = await subscribe(giver.url, '/v1/ownership?ack=app');
  const drained = drain(giver);
  await agree([giver, taker], [taker]);
  const reply = taker.route(key, '/', { method: 'POST', body: 'kept' });
  await expect.poll(() => waiting(taker)).toBe(1);
  expect((await drain(giver, { headers: { 'Ringside-Timeout': '10ms' } })).json).toMatchObject({
    code: 'timeout',
  });
  expect((await taker.route(key, '/', { headers: { 'Ringside-Timeout': '200ms' } })).json).toMatchObject({
    code: 'timeout',
    delivered: 'no',
  });

  await giver.call('/v1/self/drain', { method: 'DELETE' });
  expect((await drained).json).toMatchObject({ status: 409, code: 'conflict' });
  expect((await reply).json).toMatchObject({ app: 'm0', bytes: 4 });
  await expect.poll(() => partitionsIn(saver, 'acquired')).toEqual(partitionsIn(saver, 'releasing'));
  expect([client.closeCode, named(saver, 'released'), taker.app.delivered]).toEqual([undefined, [], []]);
});

test('an app that does not acknowledge is waited for until the deadline, and is told that it was late', async () => {
  const { giver, taker, key } = await startPair({ ownership: { handoffTimeout: '1s' } });
  const saver = await subscribe(giver.url, '/v1/ownership?ack=app');
  const events = await subscribe(taker.url, '/v1/ownership');
  expect((await drain(giver)).status).toBe(204);
  const [{ handoff, deadline }] = named(saver, 'releasing');
  expect(Date.now()).toBeGreaterThanOrEqual(deadline);
  await expect.poll(() => named(saver, 'released')[0]).toMatchObject({ acknowledged: false });
  expect((await giver.route(key)).json.app).toBe('m1');
  await expect.poll(() => named(events, 'acquired')[0]).toMatchObject({ fence: null });

  expect((await acknowledge(giver, 'app', handoff)).json).toMatchObject({
    status: 409,
    code: 'handoff_expired',
  });
  expect((await acknowledge(giver, 'typo', handoff)).json).toMatchObject({ status: 404, code: 'not_found' });
  expect((await acknowledge(giver, 'app', 'made-up')).json).toMatchObject({ status: 404, code: 'not_found' });
});

test('nobody waits for an app that has crashed, or for an old owner that has', async () => {
  const { cluster, giver, taker, key } = await startPair();
  const saver = await subscribe(giver.url, '/v1/ownership?ack=app');
  giver.app.stop();
  saver.close();
  const soonerThanTheHandoff = { headers: { 'Ringside-Timeout': '30s' } };
  expect((await taker.route(key, '/', soonerThanTheHandoff)).json.app).toBe('m1');

  await subscribe(taker.url, '/v1/ownership?ack=app');
  const third = await cluster.add();
  await agree([giver, taker, third], [taker, third]);
  const reply = third.route(await third.keyOf(third), '/', soonerThanTheHandoff);
  await expect.poll(() => waiting(third)).toBe(1);
  await taker.end('SIGKILL');
  expect((await reply).json.app).toBe('m2');
});

test('a member that was declared dead tells its app that all is lost, and waits for its stand-in to save', async () => {
  const gossip = { probeInterval: '200ms', probeTimeout: '200ms', suspicionMultiplier: 10 };
  const { giver: sleeper, taker: standIn, key } = await startPair({ gossip });
  echoWebSockets(sleeper.app);
  const client = await openWebSocket(`${sleeper.url}/v1/route/${key}`);
  const [stale, fresh] = [
    await subscribe(sleeper.url, '/v1/ownership?ack=app'),
    await subscribe(standIn.url, '/v1/ownership?ack=app'),
  ];
  sleeper.signal('SIGSTOP');
  await expect.poll(() => partitionsIn(fresh, 'acquired')).not.toEqual([]);
  sleeper.signal('SIGCONT');

  await expect.poll(() => partitionsIn(stale, 'lost')).toEqual(partitionsIn(stale, 'snapshot'));
  await expect.poll(() => client.closeCode).toBe(1012);
  await expect.poll(() => partitionsIn(fresh, 'releasing')).toEqual(partitionsIn(stale, 'lost'));
  expect([named(stale, 'acquired'), named(fresh, 'lost')]).toEqual([[], []]);
  for (const { handoff } of named(fresh, 'releasing')) await acknowledge(standIn, 'app', handoff);
  expect((await standIn.route(key)).json.app).toBe(sleeper.name);
});

test('a snapshot says which partitions may have been elsewhere since that subscriber last heard', async () => {
  const { giver, taker } = await startPair({ ownership: { handoffTimeout: '0s' } });
  const shareOfStale = async () => {
    const reader = await subscribe(giver.url, '/v1/ownership?ack=app');
    await expect.poll(() => named(reader, 'snapshot').at(-1)?.more).toBe(false);
    reader.close();
    return (
      named(reader, 'snapshot').flatMap(({ stale }) => stale).length / partitionsIn(reader, 'snapshot').length
    );
  };
  expect([await shareOfStale(), await shareOfStale()]).toEqual([1, 0]);
  await agree([giver, taker]);
  await drain(giver);
  await giver.call('/v1/self/drain', { method: 'DELETE' });
  await expect.poll(() => giver.metric('handoff_partitions{state="owned"}')).toBeGreaterThan(0);
  expect(await shareOfStale()).toBe(1);
});

test('events that answer a POST are waited for, like any other response', async () => {
  const { giver, taker, key } = await startPair();
  let answer;
  giver.app.handle = (_request, response) =>
    (answer = response).writeHead(200, { 'Content-Type': 'text/event-stream' }).write('first ');
  const reply = taker.route(key, '/', { method: 'POST' });
  await expect.poll(() => answer).toBeDefined();
  const drained = drain(giver);
  await agree([giver, taker], [taker]);
  answer.end('last');
  expect([(await reply).text, (await drained).status]).toEqual(['first last', 204]);
});

test('callers that are busy on a leaving member are told to close, and none is cut off', async () => {
  const { giver, taker, key } = await startPair();
  // This keeps it from exiting, should the callers below be kept off the processor.
  let held;
  taker.app.handle = (request, response) => (request.url === '/held' ? (held = response) : response.end());
  const heldReply = giver.route(await giver.keyOf(taker), '/held');
  await expect.poll(() => held).toBeDefined();
  const callUntilToldToClose = async (index) => {
    const agent = new Agent({ keepAlive: true });
    for (let count = 0; count < 100_000; count++) {
      const { status, headers } = await giver.route(key, '/', { agent, method: 'POST' });
      if (status !== 200 || headers.connection === 'close') return status;
      if (index === 0 && count === 20) giver.signal('SIGTERM');
    }
  };
  expect(await Promise.all([0, 1, 2, 3].map(callUntilToldToClose))).toEqual([200, 200, 200, 200]);
  held.end();
  expect([(await heldReply).status, await giver.exited]).toEqual([200, 0]);
});

test('a full queue answers 503 with Retry-After, and what it holds is delivered in the end', async () => {
  const { giver, taker, key } = await startPair();
  const saver = await subscribe(giver.url, '/v1/ownership?ack=app');
  void drain(giver);
  await agree([giver, taker], [taker]);
  const replies = Array.from({ length: 200 }, () =>
    giver.route(key, '/', {
      method: 'POST',
      body: Buffer.alloc(200_000),
      headers: { Connection: 'keep-alive' },
    }),
  );
  expect(await Promise.race(replies)).toMatchObject({
    status: 503,
    headers: { 'retry-after': '1' },
    json: { code: 'overloaded', delivered: 'no' },
  });
  for (const { handoff } of named(saver, 'releasing')) await acknowledge(giver, 'app', handoff);
  const delivered = (await Promise.all(replies)).filter(({ json }) => json.bytes === 200_000);
  expect(delivered.length).toBeGreaterThan(100);
  expect(taker.app.delivered).toHaveLength(delivered.length);
});
