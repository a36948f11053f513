import { expect, test } from 'vitest';
import { useCluster } from '../../support/cluster.ts';
import { call, callRaw } from '../../support/http.ts';
import { echoWebSockets, openWebSocket } from '../../support/websockets.ts';

const keyFrom = [
  { path: '/docs/:key' },
  { path: '/orgs/:org/rooms/:key/' },
  { header: 'X-Tenant' },
  { query: 'room' },
  { cookie: 'sid' },
];
const cluster = useCluster({ size: 2, apps: true, spec: { ingress: { keyFrom } } });
const send = (path, headers = {}) => call(cluster.members[0].ingressUrl, path, { headers });

test.for([
  ['/docs/a+b%2Fc', {}, 'a+b/c'],
  ['/docs/a/edit?room=b', { 'X-Tenant': 'c' }, 'a'],
  ['/orgs/acme/rooms/7', {}, '7'],
  ['/docsx/a?room=b', { 'x-tenant': 'caf%C3%A9' }, 'café'],
  ['/docs/?xroom=a&room=b+c%2B', { Cookie: 'sid=d' }, 'b c+'],
  ['/', { Cookie: 'xsid=a; sid="b+%20c=="; other=%' }, 'b+ c=='],
] as const)('%s with %j has the key %j, and reaches its owner whole', async ([path, headers, key]) => {
  const { json } = await send(path, headers);
  const [owner] = await cluster.members[0].owners([key]);
  expect(json).toMatchObject({ app: owner, url: path, headers: { 'ringside-key': encodeURIComponent(key) } });
});

test.for([
  ['/docs', {}, 'missing_key'],
  ['/v1/members', {}, 'missing_key'],
  ['/v1/route/a/b', { 'Ringside-Key': 'a' }, 'missing_key'],
  ['/docs//edit', {}, 'invalid_key'],
  ['/docs/%zz', {}, 'invalid_key'],
  ['/docs/a/%2E./b', {}, 'invalid_key'],
  ['/?room=', {}, 'invalid_key'],
  ['/?room=a&r%6Fom=b', {}, 'invalid_key'],
  ['/', { 'X-Tenant': ['a', 'b'] }, 'invalid_key'],
  ['/', { Cookie: 'sid=a; sid=b' }, 'invalid_key'],
] as const)('%s with %j is refused as %s', async ([path, headers, code]) => {
  expect((await send(path, headers)).json).toMatchObject({ status: 400, code, delivered: 'no' });
});

test('raw UTF-8 in the query, as curl sends it, is a key like any other, with a body of any size', async () => {
  const body = 'é'.repeat(500_000);
  const head = `POST /?room=café HTTP/1.1\r\nHost: a\r\nContent-Length: ${Buffer.byteLength(body)}\r\n\r\n`;
  const reply = await callRaw(cluster.members[0].ingressUrl, head + body);
  expect(JSON.parse(reply.slice(reply.indexOf('{')))).toMatchObject({
    url: '/?room=caf%C3%A9',
    bytes: 1_000_000,
    headers: { 'ringside-key': 'caf%C3%A9', 'x-forwarded-for': '127.0.0.1' },
  });
});

test('nothing from outside reaches the API or sets a Ringside header', async () => {
  const names = [
    'Ringside-Key',
    'Ringside-Ring',
    'Ringside-Timeout',
    'Ringside-Fanout',
    'Ringside-From',
    'Ringside_From',
    'ringside-new',
  ];
  const { json } = await send('/v1/self/drain?room=a', {
    Host: 'docs.example',
    ...Object.fromEntries(names.map((name) => [name, 'forged'])),
  });
  expect(json.url).toBe('/v1/self/drain?room=a');
  expect(json.rawHeaders).not.toContain('forged');
});

test('X-Forwarded headers are set, and those of a proxy in front are kept', async () => {
  expect((await send('/docs/a', { Host: 'docs.example' })).json.headers).toMatchObject({
    host: 'docs.example',
    'x-forwarded-for': '127.0.0.1',
    'x-forwarded-host': 'docs.example',
    'x-forwarded-proto': 'http',
  });
  const front = {
    'X-Forwarded-For': '192.0.2.1',
    'X-Forwarded-Host': 'www.example',
    'X-Forwarded-Proto': 'https',
  };
  expect((await send('/docs/a', front)).json.headers).toMatchObject({
    'x-forwarded-for': '192.0.2.1, 127.0.0.1',
    'x-forwarded-host': 'www.example',
    'x-forwarded-proto': 'https',
  });
});

test("a web page's WebSocket passes", async () => {
  const [caller, owner] = cluster.members;
  echoWebSockets(owner.app);
  const client = await openWebSocket(`${caller.ingressUrl}/docs/${await caller.keyOf(owner)}`, {
    origin: 'https://docs.example',
  });
  client.socket.send('hello');
  await expect.poll(() => client.messages.map(String)).toEqual(['hello']);
});

test('the busiest keys show in the API of their owner, and in no metric', async () => {
  const [caller, owner] = cluster.members;
  const key = `{${await caller.keyOf(owner)}}crowded`;
  for (let count = 0; count < 25; count++) await caller.route(key);
  expect(await owner.get('/v1/hot-keys?limit=1')).toMatchObject({ error: 0, items: [{ key, requests: 25 }] });
  expect((await call(owner.metricsUrl, '/metrics')).text).not.toContain('crowded');
});
