import { setTimeout as sleep } from 'node:timers/promises';
import { beforeAll, describe, expect, test } from 'vitest';
import { agree, startCluster, useCluster } from '../../support/cluster.ts';
import { startRawApp } from '../../support/raw-app.ts';

const OK = 'HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\nok';

describe('behind a link, an app that', () => {
  const cluster = useCluster();
  let app, caller;
  beforeAll(async () => {
    app = await startRawApp(cluster);
    const owner = await cluster.add({ app: app.url });
    caller = await cluster.add({ rings: '' });
    await agree([owner, caller], [owner]);
  });
  const post = () => caller.route('a', '/', { method: 'POST', body: 'x' });

  test.for([
    'HTTP/1.0 200 OK\r\n\r\nok',
    'HTTP/1.1 200\r\nContent-Length:2\r\n\r\nok',
    `HTTP/1.1 100 Continue\r\n\r\n${OK}`,
    'HTTP/1.1 200 OK\r\nTransfer-Encoding: Chunked\r\n\r\n1;x=y\r\no\r\n1\r\nk\r\n0\r\n\r\n',
    `${OK}and more`,
  ])('answers %j is understood', async (bytes) => {
    app.onRequest = (socket) => socket.end(bytes);
    expect(await post()).toMatchObject({ status: 200, text: 'ok' });
  });

  test.for([
    ['-ERR unknown command\r\n', 'not the status line'],
    ['HTTP/1.1 200 OK\nContent-Length: 0\n\n', 'CRLF'],
    ['HTTP/1.1 200 OK\r\nContent-Length: 2\r\nTransfer-Encoding: chunked\r\n\r\n', 'both Content-Length and'],
    ['HTTP/1.1 200 OK\r\nContent-Length: 2\r\nContent-Length: 3\r\n\r\n', 'two different'],
    ['HTTP/1.1 101 Switching Protocols\r\n\r\n', 'unasked'],
    [`HTTP/1.1 200 OK\r\nX: ${'x'.repeat(70_000)}`, 'over 65536 bytes'],
  ])('answers badly (%#) causes a 502 that names the fault', async ([bytes, cause]) => {
    app.onRequest = (socket) => socket.write(bytes);
    expect((await post()).json).toMatchObject({
      code: 'app_unreachable',
      detail: expect.stringContaining(cause),
      delivered: 'maybe',
    });
  });

  test('refuses an upload, and closes without reading it, is heard', async () => {
    app.onRequest = (socket) =>
      socket.write('HTTP/1.1 413 No\r\nContent-Length: 0\r\n\r\n', () => socket.destroy());
    const upload = { method: 'POST', body: Buffer.alloc(3_000_000), headers: { Connection: 'keep-alive' } };
    for (let count = 0; count < 15; count++)
      expect((await caller.route('a', '/', upload)).statusMessage).toBe('No');
  });

  test('R7: resets after reading a POST does not get it again; a GET is repeated, once', async () => {
    const seen = [];
    app.onRequest = (socket, request) => {
      seen.push(request.split(' ')[0]);
      socket.resetAndDestroy();
    };
    expect((await caller.route('a', '/', { method: 'POST' })).json).toMatchObject({
      status: 502,
      delivered: 'maybe',
    });
    expect((await caller.route('a')).json).toMatchObject({ status: 502, delivered: 'maybe' });
    expect(seen).toEqual(['POST', 'GET', 'GET']);
  });

  test('R7: closes each idle connection just as it is used again causes no error', async () => {
    // The race, made certain: the app's idle timer always fires between the write and the read.
    const idleMs = 400;
    const answeredAt = new WeakMap();
    let handled = 0;
    app.onRequest = (socket) => {
      if (performance.now() - (answeredAt.get(socket) ?? Infinity) >= idleMs) return socket.resetAndDestroy();
      handled++;
      socket.write(OK);
      answeredAt.set(socket, performance.now());
    };
    const statuses = [];
    for (const method of ['GET', 'POST', 'GET', 'PATCH']) {
      statuses.push((await caller.route('a', '/', { method })).status);
      await sleep(idleMs);
    }
    expect({ statuses, handled }).toEqual({ statuses: [200, 200, 200, 200], handled: 4 });
  });
});

test('R3: a member has keys only while its app is ready, through a slow start, a hang and a crash; flapping is damped', async () => {
  const cluster = await startCluster({ size: 1, apps: true, spec: { app: { readyPath: '/ready' } } });
  const [steady] = cluster.members;
  const app = cluster.newApp('m1');
  const answerWith = (status) => (app.handle = (_request, response) => response.writeHead(status).end());
  answerWith(503);
  await app.start();
  const shaky = await cluster.add({}, { app });
  const both = [steady, shaky];
  const whyNot = async () => (await shaky.get('/v1/self')).whyNotServing;
  await agree(both, [steady]);
  expect(await whyNot()).toContain('GET /ready answered 503');

  answerWith(200);
  await agree(both);
  const key = await steady.keyOf(shaky);
  app.handle = () => {};
  await agree(both, [steady]);
  expect(await whyNot()).toContain('took over');

  answerWith(200);
  await agree(both);
  app.stop();
  expect((await steady.route(key)).json.app).toBe('m0');

  await app.start();
  await agree(both);
  app.stop();
  await agree(both, [steady]);
  await app.start();
  await expect
    .poll(() => shaky.stdout)
    .toContain('it has failed 3 times lately, and must stay ready for 1 s');
  await agree(both);
});
