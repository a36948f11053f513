import { Agent } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { agree, startCluster } from '../support/cluster.ts';
import { subscribe } from '../support/http.ts';
import { keysOf } from '../support/member.ts';
import { echoWebSockets, openWebSocket } from '../support/websockets.ts';

/** Notes each moment at which two apps have work in hand for one key. */
function watchOverlaps() {
  const busy = new Map<string, string[]>();
  const overlaps: string[] = [];
  return {
    overlaps,
    /** Returns what to call when that work ends. */
    enter(key: string, app: string) {
      const apps = busy.get(key) ?? [];
      if (apps.some((other) => other !== app)) overlaps.push(`${key} at ${app} and ${apps.join()}`);
      busy.set(key, [...apps, app]);
      return () => busy.get(key).splice(busy.get(key).indexOf(app), 1);
    },
  };
}

test('the watch for overlaps sees one', () => {
  const watch = watchOverlaps();
  watch.enter('a', 'm0')();
  watch.enter('a', 'm1');
  watch.enter('a', 'm2');
  expect(watch.overlaps).toEqual(['a at m2 and m1']);
});

test('R1: from 3 to 10, new owners wait for slow handlers, and for the deadline where one never ends', async () => {
  const cluster = await startCluster({ size: 3, apps: true, spec: { ownership: { handoffTimeout: '12s' } } });
  const [caller] = cluster.members;
  const keys = keysOf(60);
  const before = await caller.owners(keys);
  const slow = new Map();
  for (const { app } of cluster.members) {
    app.handle = (request, response) =>
      request.url === '/slow'
        ? slow.set(request.headers['ringside-key'], response)
        : app.describe(request, response);
  }
  const slowReplies = keys.map((key) => caller.route(key, '/slow', { method: 'POST' }));
  await expect.poll(() => slow.size).toBe(keys.length);

  // The processes start first, so that their start-up takes nothing from the deadline.
  const apps = Array.from({ length: 7 }, (_, index) => cluster.newApp(`m${index + 3}`));
  const newcomers = await Promise.all(apps.map((app) => cluster.add({ name: app.name }, { app })));
  await agree(cluster.members, cluster.members.slice(0, 3));
  const startedAtMs = performance.now();
  await Promise.all(apps.map((app) => app.start()));
  await agree(cluster.members);
  const after = await caller.owners(keys);
  const [stuck, ...moved] = keys.filter((_, index) => after[index] !== before[index]);
  const [stuckReply, ...replies] = [stuck, ...moved].map((key) => caller.route(key));
  const waiting = async () =>
    (
      await Promise.all(
        cluster.members.map((member) => member.metric('deliveries_in_flight{kind="waiting"}')),
      )
    ).reduce((a, b) => a + b);
  await expect.poll(waiting).toBe(moved.length + 1);
  expect(newcomers.flatMap(({ app }) => app.delivered)).toEqual([]);

  for (const [key, response] of slow) if (key !== stuck) response.end('slow');
  expect((await Promise.all(replies)).map(({ json }) => json.app)).toEqual(await caller.owners(moved));
  expect(await waiting()).toBe(1);

  expect((await stuckReply).json.app).toBe(after[keys.indexOf(stuck)]);
  expect(performance.now() - startedAtMs).toBeGreaterThanOrEqual(12_000);
  const outcomes = (await Promise.all(slowReplies)).map(({ text, json }) =>
    json ? `${json.code} ${json.delivered}` : text,
  );
  expect(outcomes).toEqual(keys.map((key) => (key === stuck ? 'timeout maybe' : 'slow')));
});

test('R2: replacing every member under load fails no request, repeats none, and never splits a key', async () => {
  const cluster = await startCluster({ apps: true });
  const watch = watchOverlaps();
  const seen: string[] = [];
  const add = async () => {
    const app = cluster.newApp(`m${cluster.members.length}`);
    app.handle = async (request, response) => {
      const leave = watch.enter(request.headers['ringside-key'], app.name);
      seen.push(request.url);
      await sleep(Math.random() * 20);
      leave();
      app.describe(request, response);
    };
    await app.start();
    return cluster.add({}, { app });
  };
  const serving = [await add(), await add(), await add()];
  await agree(serving);

  const agent = new Agent({ keepAlive: true });
  const inFlight = new Map();
  const failures = [];
  let [sent, isRolling] = [0, true];
  const callers = Array.from({ length: 24 }, async () => {
    while (isRolling && sent < 100_000) {
      const id = sent++;
      const member = serving[id % serving.length];
      const body = id % 2 === 0 ? 'x'.repeat(id % 5000) : undefined;
      inFlight.set(id, member);
      const reply = await member
        .route(`key-${id % 40}`, `/${id}`, { agent, method: body === undefined ? 'GET' : 'POST', body })
        .catch((error) => error);
      inFlight.delete(id);
      if (reply.json?.url !== `/${id}` || reply.json.bytes !== (body?.length ?? 0))
        failures.push(reply.text ?? reply.message);
    }
  });
  for (let round = 0; round < 3; round++) {
    const newcomer = await add();
    await agree([...serving, newcomer]);
    serving.push(newcomer);
    // As a load balancer would, the callers stop choosing it. The keys that it owns are still busy.
    const leaver = serving.shift();
    await expect.poll(() => [...inFlight.values()].includes(leaver), { interval: 5 }).toBe(false);
    if (round % 2 === 0) {
      await leaver.call('/v1/self/drain', { method: 'POST' });
      leaver.app.stop();
    }
    expect(await leaver.end('SIGTERM')).toBe(0);
    leaver.app.stop();
  }
  isRolling = false;
  await Promise.all(callers);
  agent.destroy();
  expect({ failures, overlaps: watch.overlaps }).toEqual({ failures: [], overlaps: [] });
  expect([seen.length, new Set(seen).size]).toEqual([sent, sent]);
  expect(cluster.members.every(({ app }) => app.delivered.length > 0)).toBe(true);
});

test('R4: from 3 to 4 with 900 WebSockets in 300 rooms, only moved rooms close, with 1012, and none is live twice', async () => {
  const cluster = await startCluster({ size: 3, apps: true });
  const watch = watchOverlaps();
  const host = (app) => {
    echoWebSockets(app).on('connection', (socket, request) => {
      const leave = watch.enter(socket.key, app.name);
      // From the Close frame on, `ws` takes no message. Its own event waits for the connection's end.
      const closing = () =>
        socket.readyState !== socket.OPEN && request.socket.off('data', closing) && leave();
      request.socket.on('data', closing);
    });
    app.handle = (_request, response) =>
      response.writeHead(200, { 'Content-Type': 'text/event-stream' }).flushHeaders();
  };
  const callers = [...cluster.members];
  for (const { app } of callers) host(app);
  const rooms = keysOf(300);
  const before = await callers[0].owners(rooms);
  const clients = [];
  const reconnected: ReturnType<typeof openWebSocket>[] = [];
  let isOver = false;
  for (const room of rooms) {
    const urls = callers.map(({ url }) => `${url}/v1/route/${room}`);
    const trio = await Promise.all(urls.map((url) => openWebSocket(url)));
    trio.forEach(({ socket }, index) =>
      socket.on('close', (code) => code === 1012 && !isOver && reconnected.push(openWebSocket(urls[index]))),
    );
    clients.push(trio);
  }
  const feeds = await Promise.all(
    rooms.slice(0, 30).map((room) => subscribe(callers[0].url, `/v1/route/${room}`)),
  );

  const app = cluster.newApp('m3');
  host(app);
  await app.start();
  await cluster.add({}, { app });
  await agree(cluster.members);
  const hasMoved = (await callers[0].owners(rooms)).map((owner, index) => owner !== before[index]);
  const codes = hasMoved.map((moved) => Array.from({ length: 3 }, () => (moved ? 1012 : undefined)));
  await expect.poll(() => clients.map((trio) => trio.map(({ closeCode }) => closeCode))).toEqual(codes);
  await expect.poll(() => feeds.map(({ hasEnded }) => hasEnded)).toEqual(hasMoved.slice(0, 30));
  isOver = true;
  expect(new Set((await Promise.all(reconnected)).map(({ owner }) => owner))).toEqual(new Set(['m3']));
  expect(watch.overlaps).toEqual([]);
});
