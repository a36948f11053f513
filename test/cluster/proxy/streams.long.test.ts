import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { existsSync, readdirSync } from 'node:fs';
import { connect } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { beforeAll, describe, expect, test } from 'vitest';
import { agree, startCluster, useCluster } from '../../support/cluster.ts';
import { open, subscribe } from '../../support/http.ts';
import { echoWebSockets, openWebSocket } from '../../support/websockets.ts';

const UPGRADE = {
  Connection: 'Upgrade',
  Upgrade: 'websocket',
  'Sec-WebSocket-Version': '13',
  'Sec-WebSocket-Key': 'AAAAAAAAAAAAAAAAAAAAAA==',
};
const eventStream = (_request, response) =>
  response.writeHead(200, { 'Content-Type': 'text/event-stream' }).flushHeaders();

describe('through two members', () => {
  const cluster = useCluster({ size: 2, apps: true });
  let caller, owner, key, server;
  beforeAll(async () => {
    [caller, owner] = cluster.members;
    key = await caller.keyOf(owner);
    const verifyClient = ({ req }, done) =>
      req.url === '/silent' || done(req.url !== '/private', 401, 'Who are you?');
    server = echoWebSockets(owner.app, {
      perMessageDeflate: true,
      verifyClient: (info, done) => void verifyClient(info, done),
    });
  });

  test('a WebSocket carries its protocol, its extension, messages of every size, and its close code', async () => {
    const client = await openWebSocket(`${caller.url}/v1/route/${key}/chat`, {}, ['chat']);
    expect([client.owner, client.socket.protocol, client.socket.extensions]).toEqual([
      'm1',
      'chat',
      'permessage-deflate',
    ]);
    const messages = [0, 1, 125, 126, 65_535, 65_536, 3_000_000].map((size) => randomBytes(size));
    for (const message of messages) client.socket.send(message);
    await expect.poll(() => client.messages.length).toBe(messages.length);
    expect(client.messages.every((message, index) => message.equals(messages[index]))).toBe(true);
    for (const socket of server.clients) socket.close(4321);
    await expect.poll(() => client.closeCode).toBe(4321);
  });

  test("R8: the app's refusal of an upgrade passes through", async () => {
    const reply = await caller.route(key, '/private', { headers: UPGRADE });
    expect(reply).toMatchObject({ status: 401, text: 'Who are you?', headers: { 'ringside-owner': 'm1' } });
  });

  test.skipIf(!existsSync('/proc/self/fd'))(
    'R8: 2,100 resets before, during and after upgrades leave no descriptor behind',
    async () => {
      const descriptors = () => cluster.members.map(({ pid }) => readdirSync(`/proc/${pid}/fd`).length);
      const before = descriptors();
      const lines = Object.entries({ Host: 'localhost', 'Ringside-Key': key, ...UPGRADE }).map(
        (pair) => `${pair.join(': ')}\r\n`,
      );
      const reset = async (moment) => {
        const socket = connect(Number(new URL(caller.url).port), '127.0.0.1').on('error', () => {});
        await once(socket, 'connect');
        await new Promise((done) =>
          socket.write(
            `GET /${moment} HTTP/1.1\r\n${lines.join('')}${moment === 'before' ? '' : '\r\n'}`,
            done,
          ),
        );
        if (moment === 'after' || moment === 'private') await once(socket, 'data');
        socket.resetAndDestroy();
      };
      for (let round = 0; round < 42; round++) {
        await Promise.all(
          ['before', 'during', 'silent', 'private', 'after'].flatMap((moment) =>
            Array.from({ length: 10 }, () => reset(moment)),
          ),
        );
      }
      await expect
        .poll(() => descriptors().map((count, index) => count <= before[index]))
        .toEqual([true, true]);
      await expect.poll(() => server.clients.size).toBe(0);
      expect([await caller.metric('requests_in_flight'), await owner.metric('deliveries_in_flight')]).toEqual(
        [0, 0],
      );
    },
  );

  test("R9: an event stream's head comes at once, and the stream outlasts its deadline in silence", async () => {
    let answer;
    owner.app.handle = (request, response) => eventStream(request, (answer = response));
    const { sent, response } = open(caller.url, '/', {
      headers: { 'Ringside-Key': key, 'Ringside-Timeout': '1500ms' },
    });
    const stream = await response;
    await sleep(1600);
    answer.write('data: late\n\n');
    expect(String(await once(stream, 'data'))).toBe('data: late\n\n');
    sent.destroy();
  });

  test('R9: a reader that has stopped holds back its app and nobody else, and then gets all 1 GB', async () => {
    const [chunk, total] = [Buffer.alloc(1 << 20), 1e9];
    let written = 0;
    owner.app.handle = async (request, response) => {
      if (request.url !== '/big') return response.end('small');
      while (written < total) {
        written += chunk.length;
        if (!response.write(chunk)) await once(response, 'drain');
      }
      response.end();
    };
    const stream = await open(caller.url, `/v1/route/${key}/big`).response;
    for (let count = 0; count < 200; count++) expect((await caller.route(key)).text).toBe('small');
    // What the sockets' buffers hold, and no more.
    expect(written).toBeLessThan(total / 16);
    let read = 0;
    for await (const { length } of stream) read += length;
    expect(read).toBe(written);
    expect(read).toBeGreaterThanOrEqual(total);
  });
});

test('clients are told to reconnect when the owner is killed, and when their own member leaves', async () => {
  const { members } = await startCluster({ size: 3, apps: true });
  const [caller, doomed, steady] = members;
  for (const { app } of members) {
    echoWebSockets(app);
    app.handle = eventStream;
  }
  const [doomedPath, steadyPath] = [
    `/v1/route/${await caller.keyOf(doomed)}`,
    `/v1/route/${await caller.keyOf(steady)}`,
  ];
  const [orphan, survivor] = [
    await openWebSocket(caller.url + doomedPath),
    await openWebSocket(caller.url + steadyPath),
  ];
  const events = await subscribe(caller.url, steadyPath);

  await doomed.end('SIGKILL');
  await expect.poll(() => orphan.closeCode).toBe(1012);
  await agree([caller, steady]);
  expect([survivor.closeCode, events.hasEnded]).toEqual([undefined, false]);

  expect(await caller.end('SIGTERM')).toBe(0);
  await expect.poll(() => [survivor.closeCode, events.hasEnded]).toEqual([1012, true]);
});

test('on a named ring too, a stream follows its key', async () => {
  const cluster = await startCluster({ apps: true, spec: { rings: [{ name: 'other' }] } });
  const first = await cluster.add({ rings: 'other' });
  echoWebSockets(first.app);
  await expect.poll(async () => (await first.get('/v1/self')).serving).toBe(true);
  const keys = Array.from({ length: 20 }, (_, index) => `room-${index}`);
  const clients = await Promise.all(
    keys.map((key) =>
      openWebSocket(`${first.url}/v1/route/${key}`, { headers: { 'Ringside-Ring': 'other' } }),
    ),
  );
  await cluster.add({ rings: 'other' });
  await expect.poll(() => first.owners(keys, '?ring=other')).toContain('m1');
  const owners = await first.owners(keys, '?ring=other');
  await expect
    .poll(() => clients.map(({ closeCode }) => closeCode))
    .toEqual(owners.map((name) => (name === 'm1' ? 1012 : undefined)));
});
