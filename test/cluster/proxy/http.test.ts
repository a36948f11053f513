import { createHash, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { Agent, METHODS } from 'node:http';
import { connect } from 'node:net';
import { text } from 'node:stream/consumers';
import { beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { useCluster } from '../../support/cluster.ts';
import { callRaw, open } from '../../support/http.ts';

const cluster = useCluster({ size: 2, apps: true });
const sha256 = (bytes) => createHash('sha256').update(bytes).digest('hex');
const latin1 = (value: string) => Buffer.from(value).toString('latin1');

describe.for([
  ['at the owner', 0],
  ['at another member', 1],
] as const)('a request that comes in %s', ([, ownerIndex]) => {
  let caller, owner, key;
  const route = (path, options?) => caller.route(key, path, options);
  const start = (options) =>
    open(caller.url, '/', { ...options, headers: { 'Ringside-Key': key, ...options.headers } });
  const raw = (head: string, rest = '') =>
    callRaw(caller.url, Buffer.from(`${head}\r\nRingside-Key: ${key}\r\n\r\n${rest}`, 'latin1'));

  beforeAll(async () => {
    [caller, owner] = [cluster.members[0], cluster.members[ownerIndex]];
    key = await caller.keyOf(owner);
  });
  beforeEach(() => {
    owner.app.handle = (request, response) => owner.app.describe(request, response);
    owner.app.delivered.length = 0;
  });

  test('reaches the app unchanged, with the delivery headers in place of its own', async () => {
    const sent = [
      'hOsT',
      'localhost:1',
      'X-B',
      '2',
      'x-a',
      '1',
      'X-B',
      latin1('voilà'),
      'Empty',
      '',
      'traceparent',
      '00-0af7-b7ad-01',
    ];
    const forged = [
      'Ringside-From',
      'evil',
      'Ringside-Partition',
      '1',
      'Ringside-Fence',
      '9',
      'Ringside_From',
      'evil',
      'Ringside-Key',
      key,
    ];
    const { json, headers } = await caller.call('/v1/members/%2e%2E//a?b=%zz&c=+', {
      headers: [...sent, ...forged],
    });
    const { partition } = await caller.get(`/v1/owner/${key}`);
    expect(json).toMatchObject({ app: owner.name, method: 'GET', url: '/v1/members/%2e%2E//a?b=%zz&c=+' });
    expect(json.rawHeaders).toEqual([
      ...sent,
      'Ringside-Key',
      key,
      'Ringside-Partition',
      `${partition}`,
      'Ringside-From',
      'm0',
    ]);
    expect(headers['ringside-owner']).toBe(owner.name);
  });

  test.for([
    ['', '/'],
    ['?q=1', '/?q=1'],
    ['/a%2Fb/%20?q=%2F', '/a%2Fb/%20?q=%2F'],
  ])('loses the prefix of /v1/route/{key}%s', async ([rest, seen]) => {
    expect((await caller.call(`/v1/route/${key}${rest}`)).json).toMatchObject({ app: owner.name, url: seen });
  });

  test('may have any method, with a body', async () => {
    for (const method of METHODS.filter((name) => name !== 'CONNECT' && name !== 'HEAD')) {
      const { json } = await route('/', { method, body: 'abc', headers: { 'Content-Length': 3 } });
      expect(json).toMatchObject({ method, bytes: 3 });
    }
  });

  test('gets any status, its reason and repeated headers, but not forged ones', async () => {
    const disposition = latin1('attachment; filename="café.txt"');
    const headers = ['Set-Cookie', 'a=1', 'Set-Cookie', 'b=2', 'Content-Disposition', disposition];
    owner.app.handle = ({ url }, response) => {
      response.writeHead(Number(url.slice(1)), 'As I Say', [
        ...headers,
        'Ringside-Error',
        'no',
        'Ringside-Owner',
        'x',
        'Content-Length',
        '2',
      ]);
      response.end(Buffer.from('ok'));
    };
    for (const status of [200, 201, 204, 206, 301, 304, 404, 418, 500, 502, 503, 599, 999]) {
      const reply = await route(`/${status}`);
      expect(reply).toMatchObject({
        status,
        statusMessage: 'As I Say',
        text: [204, 304].includes(status) ? '' : 'ok',
      });
      expect(reply.rawHeaders.slice(0, headers.length)).toEqual(headers);
      expect([reply.headers['ringside-owner'], reply.headers['ringside-error']]).toEqual([
        owner.name,
        undefined,
      ]);
    }
    expect(owner.app.delivered).toHaveLength(13);
  });

  test('sheds hop-by-hop headers each way, and keeps its framing whatever Connection lists', async () => {
    owner.app.handle = (request, response) => {
      response.setHeader('Connection', 'X-Inner').setHeader('X-Inner', '1');
      owner.app.describe(request, response);
    };
    const headers = {
      Connection: 'X-Outer, Content-Length',
      'X-Outer': '1',
      'Keep-Alive': '5',
      TE: 'gzip',
      'Proxy-Connection': 'x',
    };
    const reply = await route('/', { method: 'POST', body: 'abc', headers });
    expect(Object.keys(reply.json.headers).filter((name) => !name.startsWith('ringside'))).toEqual([
      'host',
      'content-length',
    ]);
    expect(reply.json.bytes).toBe(3);
    expect(reply.headers['x-inner']).toBeUndefined();
  });

  test('streams chunks both ways at once, with trailers', async () => {
    let trailers;
    owner.app.handle = (request, response) => {
      response.writeHead(200, { Trailer: 'X-Sum' });
      request.on('data', (chunk) => response.write(chunk));
      request.on('end', () => {
        trailers = request.rawTrailers;
        response.addTrailers({ 'X-Sum': 'back' });
        response.end();
      });
    };
    const { sent, response } = start({ method: 'POST', keepOpen: true });
    sent.write('one');
    const reply = await response;
    expect(String(await once(reply, 'data'))).toBe('one');
    reply.pause();
    sent.addTrailers({ 'X-Sum': 'forth', 'Ringside-From': 'evil' });
    sent.end('two');
    expect(await text(reply)).toBe('two');
    expect([trailers, reply.rawTrailers]).toEqual([
      ['X-Sum', 'forth'],
      ['X-Sum', 'back'],
    ]);
  });

  test('carries 16 MiB each way intact', async () => {
    const body = randomBytes(16 * 1024 * 1024);
    owner.app.handle = (request, response) => request.pipe(response);
    expect(sha256((await route('/', { method: 'PUT', body })).body)).toBe(sha256(body));
  });

  test('leaves Expect: 100-continue to the app, which may refuse before the body is sent', async ({
    onTestFinished,
  }) => {
    const decide = (request, response) => {
      if (request.headers.authorization === undefined) return response.writeHead(401).end();
      response.writeContinue();
      owner.app.describe(request, response);
    };
    owner.app.server.on('checkContinue', decide);
    onTestFinished(() => owner.app.server.off('checkContinue', decide));
    const upload = async (headers) => {
      const { sent, response } = start({
        method: 'PUT',
        keepOpen: true,
        headers: { ...headers, Expect: '100-continue', 'Content-Length': 4 },
      });
      sent.on('continue', () => sent.end('body'));
      return [(await response).statusCode, sent.writableEnded];
    };
    expect(await upload({})).toEqual([401, false]);
    expect(await upload({ Authorization: 'yes' })).toEqual([200, true]);
  });

  test('gets interim responses', async () => {
    owner.app.handle = (_request, response) =>
      response.writeEarlyHints({ link: '</a.css>; rel=preload' }, () => response.end('done'));
    const { sent, response } = start({});
    const [hints] = await once(sent, 'information');
    expect([hints.statusCode, hints.headers.link, await text(await response)]).toEqual([
      103,
      '</a.css>; rel=preload',
      'done',
    ]);
  });

  test('HEAD gets the length and no body, and its connection goes on', async () => {
    owner.app.handle = (_request, response) => response.setHeader('Content-Length', 5).end('hello');
    const agent = new Agent({ keepAlive: true, maxSockets: 1 });
    expect(await route('/', { method: 'HEAD', agent })).toMatchObject({
      text: '',
      headers: { 'content-length': '5' },
    });
    expect((await route('/', { agent })).text).toBe('hello');
    agent.destroy();
  });

  test('in HTTP/1.0 needs no Host, and gets neither chunks nor trailers', async () => {
    owner.app.handle = (request, response) => {
      response.writeHead(200, { Trailer: 'X-Sum' }).write(request.headers.host);
      response.addTrailers({ 'X-Sum': '1' });
      response.end('!');
    };
    const reply = await raw('GET / HTTP/1.0');
    expect(reply).toMatch(/^HTTP\/1.1 200 OK\r\n.*\r\n\r\nlocalhost!$/s);
    expect(reply).not.toMatch(/chunked|trailer/i);
  });

  test('may be pipelined, and is handled and answered in order, interim responses included', async () => {
    owner.app.handle = ({ url }, response) =>
      setTimeout(() => response.end(`<${url} of ${owner.app.delivered.length}>`), 20);
    const requests = ['/a', '/b', '/c'].map(
      (path) =>
        `POST ${path} HTTP/1.1\r\nHost: localhost\r\nRingside-Key: ${key}\r\nExpect: 100-continue\r\n`,
    );
    const reply = await callRaw(caller.url, `${requests.join('\r\n')}Connection: close\r\n\r\n`);
    expect(
      reply
        .match(/HTTP\/1.1 \d+|<.*?>/g)
        .join()
        .replaceAll('HTTP/1.1 ', ''),
    ).toBe('100,200,</a of 1>,100,200,</b of 2>,100,200,</c of 3>');
  });

  test('with 30,000 headers is refused, and as many trailers break no link', async () => {
    const lines = 'a:\r\n'.repeat(30_000);
    expect(await raw(`GET / HTTP/1.0\r\n${lines}b:`)).toContain('"code":"too_large"');
    const head = 'POST / HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\nTransfer-Encoding: chunked';
    expect(await raw(head, `0\r\n${lines}\r\n`)).toMatch(/^HTTP\/1.1 (200|413)/);
    expect(caller.stdout).not.toContain('a link broke');
  });

  test('in HTTP/1.0 is reset if its response breaks off, since a close would pass for the end', async () => {
    let answer;
    owner.app.handle = (_request, response) => (answer = response).write('half');
    const socket = connect(Number(new URL(caller.url).port), '127.0.0.1');
    socket.write(`GET / HTTP/1.0\r\nRingside-Key: ${key}\r\n\r\n`);
    socket.on('data', (bytes) => bytes.includes('half') && answer.destroy());
    await expect(once(socket, 'end')).rejects.toThrow('ECONNRESET');
  });

  test.for([
    ['GET http://localhost/a?b HTTP/1.1\r\nHost: elsewhere', '"url":"/a?b"'],
    ['OPTIONS * HTTP/1.1\r\nHost: localhost', '"url":"*"'],
  ])('may have another form of target: %j', async ([head, seen]) => {
    expect(await raw(`${head}\r\nConnection: close`)).toContain(seen);
  });

  test('that offers h2c is answered in HTTP/1.1, with its body', async () => {
    const headers = { Connection: 'Upgrade, HTTP2-Settings', Upgrade: 'h2c', 'HTTP2-Settings': 'AAMAAABk' };
    const { json } = await route('/', { method: 'POST', body: 'abc', headers });
    expect([json.bytes, json.headers.upgrade]).toEqual([3, undefined]);
    expect((await caller.call('/v1/self', { headers })).status).toBe(200);
  });

  test.for([
    'Content-Length: 3\r\nTransfer-Encoding: chunked',
    'Transfer-Encoding: chunked\r\nContent-Length: 3',
    'Content-Length: 3\r\nContent-Length: 4',
    'Content-Length: +3',
    'Transfer-Encoding: gzip, chunked',
    'Transfer-Encoding: chunked, gzip',
    'Transfer-Encoding : chunked',
    'X-Folded: a\r\n b',
    'Host: second',
  ])('is refused, and its connection closed, if its framing is ambiguous: %j', async (lines) => {
    const reply = await raw(`POST / HTTP/1.1\r\nHost: localhost\r\n${lines}`, '0\r\n\r\n');
    expect(reply).toMatch(/^HTTP\/1.1 400 .*"code":"invalid_request"/s);
    expect(owner.app.delivered).toEqual([]);
  });

  test('may have a head of 60 KiB each way, and is refused above 64', async () => {
    owner.app.handle = ({ headers }, response) => response.setHeader('X-Big', headers['x-big']).end();
    const send = (bytes) => route('/', { headers: { 'X-Big': 'x'.repeat(bytes) }, maxHeaderSize: 100_000 });
    expect((await send(60 * 1024)).headers['x-big']).toHaveLength(60 * 1024);
    expect((await send(65 * 1024)).json).toMatchObject({ status: 413, code: 'too_large' });
  });

  test('R9: an abort by the caller reaches the app, before the response and during it', async () => {
    for (const isAnswering of [false, true]) {
      let isClosed;
      owner.app.handle = (_request, response) => {
        isClosed = false;
        response.on('close', () => (isClosed = true));
        if (isAnswering) response.write('partial');
      };
      const { sent, response } = start({});
      response.catch(() => {});
      if (isAnswering) await response;
      await expect.poll(() => isClosed).toBe(false);
      sent.destroy();
      await expect.poll(() => isClosed).toBe(true);
    }
  });

  test('an upload that is cut short never looks whole to the app, nor a response to the caller', async () => {
    const { sent, response } = start({ method: 'POST', keepOpen: true });
    response.catch(() => {});
    sent.write('partial');
    await expect.poll(() => owner.app.delivered.length).toBe(1);
    sent.destroy();
    await expect.poll(() => owner.app.delivered[0].destroyed).toBe(true);
    expect(owner.app.delivered[0].complete).toBe(false);

    owner.app.handle = (_request, answer) => answer.write('partial', () => answer.destroy());
    await expect(route('/', { method: 'POST' })).rejects.toThrow(/aborted|socket hang up/);
  });

  test('gets an answer that comes before its body has been read', async () => {
    owner.app.handle = (_request, response) => response.writeHead(413).end('too much');
    const { sent, response } = start({ method: 'POST', keepOpen: true });
    sent.write(Buffer.alloc(1000));
    expect(await text(await response)).toBe('too much');
    sent.destroy();
  });

  test('gets 504 at its deadline, and hears that it may have been delivered', async () => {
    owner.app.handle = () => {};
    const { json } = await route('/', { method: 'POST', headers: { 'Ringside-Timeout': '200ms' } });
    expect(json).toMatchObject({ status: 504, code: 'timeout', delivered: 'maybe' });
  });
});
