import { describe, expect, test } from 'vitest';
import { agree, startCluster, useCluster } from '../../support/cluster.ts';
import { call, callRaw } from '../../support/http.ts';

describe('the localhost port', () => {
  const spec = { api: { allowedHosts: ['sidecar.test'], allowedOrigins: ['http://localhost:3000'] } };
  const cluster = useCluster({ size: 1, apps: true, spec });
  const send = (path, headers = {}) => cluster.members[0].call(path, { headers });

  test.for([
    ['no key', '/v1/route/', {}, 400, 'missing_key', 'Ringside-Key'],
    ['an empty key', '/', { 'Ringside-Key': '' }, 400, 'invalid_key', 'empty'],
    ['an empty segment', '/v1/route//a', {}, 400, 'invalid_key', 'empty'],
    ['an over-long key', '/', { 'Ringside-Key': 'k'.repeat(1025) }, 400, 'invalid_key', '1025 bytes'],
    ['a repeated key', '/', { 'Ringside-Key': ['a', 'a'] }, 400, 'invalid_key', 'more than once'],
    ['a bad escape', '/v1/route/100%/a', {}, 400, 'invalid_key', 'bad % escape'],
    ['a control character', '/', { 'Ringside-Key': 'a%0Ab' }, 400, 'invalid_key', 'control character'],
    ['bytes that are not UTF-8', '/', { 'Ringside-Key': 'caf\xe9' }, 400, 'invalid_key', 'not UTF-8'],
    ['the key ..', '/v1/route/%2E./a', {}, 400, 'invalid_key', 'segment'],
    ['an unknown ring', '/v1/route/a', { 'Ringside-Ring': 'nope' }, 404, 'unknown_ring', '"nope"'],
    ['a bad deadline', '/v1/route/a', { 'Ringside-Timeout': '5' }, 400, 'invalid_request', '250ms'],
    ['another Host', '/v1/route/a', { Host: 'evil.test' }, 403, 'forbidden_host', 'evil.test'],
    ['another Origin', '/v1/route/a', { Origin: 'http://evil.test' }, 403, 'forbidden_origin', 'evil.test'],
    [
      'another site',
      '/v1/route/a',
      { 'Sec-Fetch-Site': 'cross-site' },
      403,
      'forbidden_origin',
      'cross-site',
    ],
    [
      "another site's WebSocket",
      '/v1/route/a',
      { Origin: 'null', Connection: 'Upgrade', Upgrade: 'websocket' },
      403,
      'forbidden_origin',
      'null',
    ],
  ] as const)('refuses %s, undelivered', async ([, path, headers, status, code, cause]) => {
    const reply = await send(path, headers);
    expect(reply).toMatchObject({
      status,
      headers: { 'content-type': 'application/problem+json', 'ringside-error': code },
    });
    expect(reply.json).toEqual({
      status,
      code,
      title: expect.any(String),
      detail: expect.stringContaining(cause),
      delivered: 'no',
    });
  });

  test('guards the API too, and lets the listed exceptions by', async () => {
    expect((await send('/v1/members', { Host: 'evil.test:7400' })).status).toBe(403);
    expect((await send('/v1/members', { 'Sec-Fetch-Site': 'same-site' })).status).toBe(403);
    for (const headers of [
      { Host: '[::1]:9' },
      { Host: 'sidecar.test' },
      { Origin: 'http://localhost:3000', 'Sec-Fetch-Site': 'same-site' },
    ]) {
      expect((await send('/v1/members', headers)).status).toBe(200);
    }
  });

  test('reads a key the same way escaped or raw, and delivers it escaped', async () => {
    const { url } = cluster.members[0];
    const delivered = '"ringside-key":"caf%C3%A9%2B1%2F%25"';
    for (const head of [
      'GET / HTTP/1.0\r\nRingside-Key: café+1/%25',
      'GET /v1/route/caf%c3%a9+1%2F%25 HTTP/1.0',
      'GET /v1/route/café+1%2F%25 HTTP/1.0',
    ]) {
      expect(await callRaw(url, `${head}\r\n\r\n`)).toContain(delivered);
    }
  });

  test.for([
    '\x16\x03\x01 not HTTP\r\n\r\n',
    'CONNECT localhost:1 HTTP/1.1\r\nHost: localhost\r\n\r\n',
    'GET / HTTP/1.1\r\n\r\n',
  ])('answers %j with a problem, and lives', async (bytes) => {
    expect(await callRaw(cluster.members[0].url, bytes)).toContain('"code":"invalid_request"');
    expect((await send('/v1/route/a')).status).toBe(200);
  });
});

test('K1: a member answers before its app listens; no serving member and a dead app each get their own problem', async () => {
  const cluster = await startCluster({ spec: { ownership: { minMembers: 1 } } });
  const app = cluster.newApp('m0');
  const member = await cluster.add({}, { app });
  const probe = async (path) => (await call(member.metricsUrl, path)).status;
  expect(await member.get('/v1/self')).toMatchObject({
    serving: false,
    whyNotServing: expect.stringContaining('ECONNREFUSED'),
  });
  expect([await probe('/startupz'), await probe('/readyz')]).toEqual([200, 503]);
  expect(await member.route('a')).toMatchObject({
    status: 503,
    headers: { 'retry-after': '1' },
    json: { code: 'no_owner', delivered: 'no' },
  });

  await app.start();
  await agree([member]);
  expect([(await member.route('a')).status, await probe('/readyz')]).toEqual([200, 200]);

  app.handle = () => app.stop();
  expect((await member.route('a', '/', { method: 'POST' })).json).toMatchObject({
    status: 502,
    code: 'app_unreachable',
    delivered: 'maybe',
  });
  await expect.poll(() => probe('/readyz')).toBe(503);
  expect(await probe('/healthz')).toBe(200);
});

test('a member without an app says so', async () => {
  const { members } = await startCluster({ size: 1 });
  expect((await members[0].route('a')).json).toMatchObject({ status: 503, code: 'no_app', delivered: 'no' });
});
