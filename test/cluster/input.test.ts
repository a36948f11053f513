/** Calls and commands as people really type them. */
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { agree, useCluster } from '../support/cluster.ts';
import { call, callRaw } from '../support/http.ts';
import { ringside } from '../support/process.ts';

const cluster = useCluster({ apps: true });
const keyFrom = [
  { path: '/文档/:key' },
  { path: '/caf%C3%A9/:key' },
  { header: 'X-Doc' },
  { query: 'ключ' },
  { cookie: 'doc' },
];

beforeAll(async () => {
  const ledger = { backend: 'lmdb', path: join(cluster.folder, 'ledger') };
  cluster.config = cluster.write('config.json', JSON.stringify({ ledger, ingress: { keyFrom } }));
  await agree(await Promise.all([cluster.add(), cluster.add()]));
});

/** Sends the UTF-8 of every part as it stands, and calls the body a form, as `curl -d` does. */
async function curl(line: string, { body = '' as string | Buffer, header = 'Accept: */*', url = '' } = {}) {
  const form = `Content-Type: application/x-www-form-urlencoded\r\nContent-Length: ${Buffer.byteLength(body)}`;
  const head = `${line} HTTP/1.0\r\n${header}\r\n${body.length > 0 ? `${form}\r\n` : ''}\r\n`;
  const answer = await callRaw(
    url || cluster.members[0].url,
    Buffer.concat([head, body].map((part) => Buffer.from(part))),
  );
  const text = Buffer.from(answer.slice(answer.indexOf('\r\n\r\n') + 4), 'latin1').toString();
  return {
    status: Number(answer.slice(9, 12)),
    text,
    json: text.startsWith('{') ? JSON.parse(text) : undefined,
  };
}

// The last bytes of à and Å are a no-break space and a line end in Latin-1, which is how Node reads a head.
describe.for(['Ключ', '日本語', 'مفتاح', 'कुंजी', '👩‍🎨', 'voilà', 'Å', 'e\u0301'])('the key %s', (key) => {
  const escaped = encodeURIComponent(key);
  const other = (path: string, options?) => cluster.members[1].call(path, options);

  test('reaches the app, raw or escaped, from every place', async () => {
    const url = cluster.members[0].ingressUrl;
    for (const form of [key, escaped]) {
      const answers = await Promise.all([
        curl('GET /', { header: `Ringside-Key: ${form}` }),
        curl(`POST /v1/route/${form}/`, { body: '{}' }),
        curl(`GET /文档/${form}`, { url }),
        curl(`GET /café/${form}`, { url }),
        curl(`GET /?ключ=${form}`, { url }),
        curl('GET /', { url, header: `X-Doc: ${form}` }),
        curl('GET /', { url, header: `Cookie: a=b; doc=${form}` }),
      ]);
      expect(answers.map(({ json }) => json.headers['ringside-key'])).toEqual(Array(7).fill(escaped));
    }
  });

  test('is one and the same in every service, raw at one member and escaped at another', async () => {
    expect((await curl(`GET /v1/owner/${key}`)).json.key).toBe(key);
    expect(
      (await curl('POST /v1/owners', { body: JSON.stringify({ keys: [key] }) })).json.owners[0].key,
    ).toBe(key);

    for (const [raw, encoded] of [
      [`/v1/maps/${key}`, `/v1/maps/${escaped}`],
      ['/v1/records', '/v1/records'],
    ]) {
      await curl(`PUT ${raw}/${key}`, { body: key });
      expect((await other(`${encoded}/${escaped}`)).text).toBe(key);
      expect((await curl(`GET ${raw}?prefix=${key}`)).json.items).toMatchObject([{ key }]);
    }

    await curl(`POST /v1/locks/${key}`, { body: '{"ttl": "1h"}' });
    expect((await other(`/v1/locks/${escaped}`, { method: 'POST' })).json.code).toBe('lock_held');

    await curl(`POST /v1/topics/${key}`, { body: key });
    expect((await other(`/v1/topics/${escaped}`)).json).toMatchObject({ name: key, last: { value: key } });
    expect((await curl(`GET /v1/topics?list=true&name=${key}`)).json.items).toMatchObject([{ name: key }]);

    await curl(`PUT /v1/directory/${key}`);
    expect((await other(`/v1/directory/${escaped}`)).json.items).toMatchObject([
      { name: cluster.members[0].name },
    ]);
  });
});

test.for(['/v1/records?prefix=я', '/v1/maps/я?prefix=я', '/v1/topics?list=true&prefix=я'])(
  '%s pages through keys in any script',
  async (list) => {
    const [path] = list.split('?');
    const keys = ['яa', 'яя', 'я日', 'я😀'];
    for (const key of keys)
      await curl(`${path === '/v1/topics' ? 'POST' : 'PUT'} ${path}/${key}`, { body: 'v' });
    const found = [];
    for (let cursor = '', pages = 0; cursor !== null && pages < 100; pages++) {
      const { json } = await curl(`GET ${list}&limit=1${cursor && `&cursor=${cursor}`}`);
      found.push(...json.items.map(({ key, name }) => key ?? name));
      cursor = json.next;
    }
    expect(found.sort((a, b) => keys.indexOf(a) - keys.indexOf(b))).toEqual(keys);
  },
);

test('every route that takes JSON reads it, whatever its content type', async () => {
  const { paths } = await cluster.members[0].get('/v1/openapi.json');
  const routes = Object.entries<object>(paths).flatMap(([path, methods]) =>
    Object.entries(methods).flatMap(([method, { requestBody }]) =>
      requestBody?.content['application/json'] ? [[method, path.replace(/\{\w+\}/g, 'a')]] : [],
    ),
  );
  expect(routes.length).toBeGreaterThanOrEqual(10);
  for (const [method, path] of routes) {
    for (const type of [
      undefined,
      'application/x-www-form-urlencoded',
      'text/plain; charset=latin1',
      'json',
    ]) {
      const options = { method, body: '{"nonesuch": 1}', headers: type ? { 'Content-Type': type } : {} };
      const { json } = await call(cluster.members[0].url, path, options);
      expect(json.detail, `${method} ${path}`).toMatch(
        /in the body|the body has the unknown field "nonesuch"/,
      );
    }
  }
});

test.for([
  ['a byte-order mark and CRLF', Buffer.from('\uFEFF{"keys":\r\n["я"]}\r\n')],
  ['UTF-16', Buffer.from('\uFEFF{"keys": ["я"]}', 'utf16le')],
] as const)('a body with %s is read', async ([, body]) => {
  expect((await curl('POST /v1/owners', { body })).json.owners).toMatchObject([{ key: 'я' }]);
});

test.for([
  ['POST /v1/locks/a', '{"tll": "5s"}', 'the body has the unknown field "tll" (did you mean "ttl"?)'],
  ['POST /v1/locks/a', '{ttl: 5s}', 'JSON needs double quotes'],
  ['POST /v1/maps/m', '{"operations": [{"op": "put", "key": "a", "valeu": ""}]}', '(did you mean "value"?)'],
  ['POST /v1/maps/m/k/increment', '{"by": "2"}', '(did you mean 2, without quotes?)'],
  ['GET /v1/owner/a?replica=2', '', 'the query has the unknown field "replica" (did you mean "replicas"?)'],
  ['GET /v1/owner/a?explain=True', '', 'is "True" (did you mean "true"?)'],
  ['PATCH /v1/self?weight=2', '', 'the query has the unknown field "weight"'],
  ['DELETE /v1/records/a', '{"fence": 3}', 'the body has the unknown field "fence"'],
  ['POST /v1/maps/m/k', 'v', 'That path takes GET, PUT, DELETE; `curl -d` sends a POST'],
  ['GET /v1/member', '', '(did you mean "/v1/members"?)'],
  ['GET /metrics', '', 'on the metrics port'],
])('%s with %j is refused: %s', async ([line, body, detail]) => {
  expect((await curl(line, { body })).json.detail).toContain(detail);
});

test("a fan-out's words may be in any letter case", async () => {
  const headers = {
    'Ringside-Fanout': 'ALL',
    'Ringside-Fanout-Order': 'Serial',
    'Ringside-Fanout-Quorum': 'All',
  };
  expect((await cluster.members[0].call('/', { headers })).json).toMatchObject([
    { status: 200 },
    { status: 200 },
  ]);
});

test('`ringside owner` takes keys in any script, and a mistake is answered with the usage', async () => {
  const [owner, mistake] = await Promise.all([
    ringside(['owner', '--json', '--url', cluster.members[0].url, 'Ключ', '👩‍🎨']),
    ringside(['dev', 'node', 'app.js', '--version']),
  ]);
  expect(JSON.parse(owner.stdout).owners).toMatchObject([{ key: 'Ключ' }, { key: '👩‍🎨' }]);
  expect(mistake).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/^ringside: unknown option '--version'\nUsage: ringside dev .*-- APP/),
  });
});
