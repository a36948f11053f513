import { createServer } from 'node:http';
import { beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { partitionOf } from '../../sidecar/placement/partition.ts';
import { listen } from '../../sidecar/transport/listen.ts';
import { agree, useCluster } from '../support/cluster.ts';
import { callRaw } from '../support/http.ts';
import { keysOf } from '../support/member.ts';
import { ringside } from '../support/process.ts';

const cluster = useCluster({ spec: { rings: [{ name: 'cache', algorithm: 'ketama' }, { name: 'empty' }] } });
let m0, m1;
beforeAll(async () => {
  m0 = await cluster.add({ zone: 'east', rings: 'default,cache' });
  m1 = await cluster.add();
  await agree(cluster.members);
});

const post = (body, query = '', headers = {}) =>
  m0.call(`/v1/owners${query}`, {
    method: 'POST',
    headers,
    body: typeof body === 'object' && !Buffer.isBuffer(body) ? JSON.stringify(body) : body,
  });

/** The answer has the contract's form for errors, and the process goes on answering. */
async function expectProblem(reply, status, code, detail = '') {
  const { headers, json, status: actual } = await reply;
  expect(json).toEqual({ status, code, title: expect.any(String), detail: expect.stringContaining(detail) });
  expect(actual).toBe(status);
  expect(headers).toMatchObject({ 'content-type': 'application/problem+json', 'ringside-error': code });
  expect(headers['retry-after']).toBe(status === 503 ? '1' : undefined);
  expect((await m0.call('/v1/owner/alive')).status).toBe(200);
}

describe('GET /v1/owner/{key}', () => {
  test('gives the key, its partition, its owner and whether that is the member asked', async () => {
    const key = await m0.keyOf(m0);
    const owner = { name: 'm0', address: m0.address, zone: 'east', meta: {} };
    const lookup = { key, partition: partitionOf(key, 16_384), owner, self: true, replicas: [owner] };
    expect(await m0.get(`/v1/owner/${key}`)).toEqual(lookup);
    expect(await m1.get(`/v1/owner/${key}`)).toEqual({ ...lookup, self: false });
    expect((await m1.get(`/v1/owner/${key}?replicas=64`)).replicas).toEqual([
      owner,
      { name: 'm1', address: m1.address, zone: null, meta: {} },
    ]);
  });

  test.for([
    ['a+b', 'a+b'],
    ['a%20b', 'a b'],
    ['a%2Fb', 'a/b'],
    ['a%2fb%3F%23', 'a/b?#'],
    ['%2541', '%41'],
    ['100%25', '100%'],
    ['a;b=c:d*', 'a;b=c:d*'],
    ['caf%C3%A9%F0%9F%98%80', 'café😀'],
    ['%7Buser%7D.cart', '{user}.cart'],
    ['...', '...'],
    ['__proto__', '__proto__'],
    ['key?replicas=1', 'key'],
  ])('reads %s as %s', async ([segment, key]) => {
    expect(await m0.get(`/v1/owner/${segment}`)).toMatchObject({ key, partition: partitionOf(key, 16_384) });
  });

  test('finds the key behind an escaped prefix', async () => {
    expect((await m0.get('/v1/%6Fwner/key')).key).toBe('key');
  });

  test('takes raw UTF-8, and no other bytes', async () => {
    const get = (bytes) =>
      callRaw(
        m0.url,
        Buffer.from(
          `GET /v1/owner/${bytes} HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n`,
          'latin1',
        ),
      );
    const raw = Buffer.from('à語😀').toString('latin1');
    expect(await get(`${raw}%20`)).toContain(
      `{"key":"${raw} ","partition":${partitionOf('à語😀 ', 16_384)},`,
    );
    expect(await get('caf\xe9')).toContain('"code":"invalid_key"');
  });

  test('counts 1,024 bytes after decoding', async () => {
    for (const key of ['k'.repeat(1024), 'é'.repeat(512)]) {
      expect((await m0.get(`/v1/owner/${encodeURIComponent(key)}`)).key).toBe(key);
      await expectProblem(m0.call(`/v1/owner/${encodeURIComponent(key)}k`), 400, 'invalid_key', '1025 bytes');
    }
  });

  test.for([
    '.',
    '..',
    '%2E',
    '%2e%2E',
    '%',
    '%zz',
    '%C3',
    '%FF',
    '%ED%A0%80',
    '%C0%AF',
    '%00',
    'a%0Ab',
    '%7F',
    '%C2%9B',
    'a/b',
    'a/',
    '/a',
    'a#',
  ])('refuses the key %s', (segment) => expectProblem(m0.call(`/v1/owner/${segment}`), 400, 'invalid_key'));

  test.for(['/v1/owner', '/v1/owner/', '/v1/owner/?ring=cache'])('%s lacks a key', (path) =>
    expectProblem(m0.call(path), 400, 'missing_key'),
  );

  test.for([
    'replicas=0',
    'replicas=65',
    'replicas=1.5',
    'replicas=two',
    'replicas=',
    'replicas=1&replicas=2',
    'ring=a&ring=b',
    'explain=yes',
    'replica=2',
  ])('refuses the query %s', (query) =>
    expectProblem(m0.call(`/v1/owner/key?${query}`), 400, 'invalid_request', query.split('=')[0]),
  );

  test('takes the ring from the query, or else from Ringside-Ring', async () => {
    const headers = { 'Ringside-Ring': 'cache' };
    expect((await m0.call('/v1/owner/key', { headers })).json).toHaveProperty('position');
    expect((await m0.call('/v1/owner/key?ring=default', { headers })).json).toEqual(
      await m0.get('/v1/owner/key'),
    );
  });
});

describe('POST /v1/owners', () => {
  test('gives the same objects as single lookups, in order, for literal keys', async () => {
    const keys = ['b', 'a%2Fb', 'a/b', 'é+ ', 'b'];
    for (const query of ['?replicas=2', '?ring=cache', '?explain=true']) {
      const singles = await Promise.all(
        keys.map((key) => m0.get(`/v1/owner/${encodeURIComponent(key)}${query}`)),
      );
      expect((await post({ keys }, query)).json).toEqual({ owners: singles });
    }
    expect((await post({ keys: [] })).json).toEqual({ owners: [] });
  });

  test.for(['application/json', 'text/plain', 'application/x-www-form-urlencoded', 'nonsense', ''])(
    'reads JSON sent as "%s"',
    async (type) => {
      expect((await post({ keys: ['a'] }, '', { 'Content-Type': type })).json.owners).toHaveLength(1);
    },
  );

  test.for([
    ['', 'keys in the body is missing'],
    ['{"keys": [', 'not JSON'],
    [Buffer.from('{"keys": ["\xff"]}', 'latin1'), 'not JSON'],
    ['[]', 'an object with the fields keys'],
    ['{"keys": "a"}', 'a list of keys'],
    ['{"keys": ["a", 1]}', 'keys.1'],
    ['{"keys": [null]}', 'keys.0'],
    ['{"keys": [], "ring": "cache"}', 'unknown field "ring"'],
  ])('refuses the body %s', ([body, why]) => expectProblem(post(body), 400, 'invalid_request', why));

  test.for(['', '.', '..', 'a\nb', '\ud800', 'é'.repeat(513)])('refuses a list with a bad key (%#)', (key) =>
    expectProblem(post({ keys: ['good', key] }), 400, 'invalid_key'),
  );

  test.for([
    ['', 10_000],
    ['?replicas=50', 2000],
    ['?explain=true', 100],
  ])('with "%s" takes %i keys and no more', async ([query, limit]) => {
    expect((await post({ keys: keysOf(limit) }, query)).json.owners).toHaveLength(limit);
    await expectProblem(post({ keys: keysOf(limit + 1) }, query), 413, 'too_large', `the limit is ${limit}`);
  });
});

describe('GET /v1/ring', () => {
  test('gives shares and a table that agree with lookups', async () => {
    const { checksum, members, table } = await m0.get('/v1/ring');
    expect(checksum).toMatch(/^[0-9a-f]{8}$/);
    expect(table).toHaveLength(16_384);
    expect(members).toEqual(
      ['m0', 'm1'].map((name, index) => {
        const partitions = table.filter((owner) => owner === index).length;
        return { name, partitions, share: partitions / 16_384 };
      }),
    );
    const keys = keysOf(200);
    expect(await m0.owners(keys)).toEqual(keys.map((key) => members[table[partitionOf(key, 16_384)]].name));
  });

  test("a ketama ring's only member has no neighbours", async () => {
    const { members, points } = await m1.get('/v1/ring?ring=cache&limit=1');
    expect(members).toEqual([{ name: 'm0', share: 1, partitions: 0 }]);
    expect(points.items).toEqual([
      { position: expect.any(Number), member: 'm0', predecessor: null, successor: null },
    ]);
  });

  test.for([
    ['/preview', 'needs add=N, remove=NAME, or both'],
    ['/preview?add=0', 'from 1 to 1000'],
    ['/preview?add=1001', 'from 1 to 1000'],
    ['/preview?add=1&weight=0', 'from 0.01 to 1000'],
    ['/preview?remove=m0&weight=2', 'needs add=N'],
    ['/preview?remove=', 'letters, digits'],
    [`/preview?remove=${'a,'.repeat(100)}a`, 'at most 100'],
    ['?limit=16385', 'from 1 to 16384'],
    ['?cursor=x', 'cursor'],
    ['?add=1', 'unknown field "add"'],
  ])('refuses a bad query (%#)', ([rest, why]) =>
    expectProblem(m0.call(`/v1/ring${rest}`), 400, 'invalid_request', why),
  );

  test('refuses to preview the removal of a member that is not on the ring', () =>
    expectProblem(
      m0.call('/v1/ring/preview?remove=m1&ring=cache'),
      404,
      'unknown_member',
      'no live member "m1"',
    ));

  test.for(['default', 'cache'])('previews the greatest growth of ring %s', async (ring) => {
    const { added, moved } = await m0.get(`/v1/ring/preview?add=1000&ring=${ring}`);
    expect(added).toHaveLength(1000);
    expect(moved).toBeGreaterThan(0.99);
  });
});

test('every route refuses an unknown ring, and names the known ones', async () => {
  const replies = [
    ...['/v1/owner/a?', '/v1/owner/a?explain=true&', '/v1/ring?', '/v1/ring/preview?add=1&'].map((path) =>
      m0.call(`${path}ring=nope`),
    ),
    m0.call('/v1/owner/a', { headers: { 'Ringside-Ring': 'nope' } }),
    post({ keys: [] }, '?ring=nope'),
  ];
  for (const reply of replies) await expectProblem(reply, 404, 'unknown_ring', 'default, cache, empty');
});

test('a ring with no serving member has an empty table, and its lookups are to be tried again', async () => {
  expect(await m0.get('/v1/ring?ring=empty')).toMatchObject({ members: [], table: [] });
  await expectProblem(m0.call('/v1/owner/a?ring=empty'), 503, 'no_owner', '0 serving');
  await expectProblem(m0.call('/v1/owner/a?ring=empty&explain=true'), 503, 'no_owner');
  await expectProblem(post({ keys: ['a'] }, '?ring=empty'), 503, 'no_owner');
});

test('the OpenAPI document describes these routes', async () => {
  const { paths } = await m0.get('/v1/openapi.json');
  const parameters = (path) => paths[path].get.parameters.map(({ name }) => name).sort();
  expect(parameters('/v1/owner/{key}')).toEqual(['explain', 'key', 'replicas', 'ring']);
  expect(parameters('/v1/ring')).toEqual(['cursor', 'limit', 'ring']);
  expect(parameters('/v1/ring/preview')).toEqual(['add', 'remove', 'ring', 'weight']);
  expect(paths['/v1/owners']).toHaveProperty('post');
});

describe('the commands', () => {
  const run = (...args) => ringside(args, { env: { RINGSIDE_URL: m0.url } });
  const cellsOf = ({ stdout }) =>
    stdout
      .trimEnd()
      .split('\n')
      .map((line) => line.split(/ {3,}/));
  const percent = (share) => `${(share * 100).toFixed(1)}%`;

  test('members prints a table', async () => {
    expect(cellsOf(await run('members'))).toEqual([
      ['NAME', 'ADDRESS', 'STATE', 'SERVING', 'ZONE', 'WEIGHT', 'RINGS'],
      ['m0', m0.address, 'alive', 'yes', 'east', '1', 'default,cache'],
      ['m1', m1.address, 'alive', 'yes', '-', '1', 'default'],
    ]);
  });

  test('owner prints a row for each literal key', async () => {
    const keys = ['a b', '50%/é'];
    const { owners } = (await post({ keys }, '?replicas=2')).json;
    expect(cellsOf(await run('owner', ...keys, '--replicas', '2'))).toEqual([
      ['KEY', 'PARTITION', 'OWNER', 'ADDRESS', 'REPLICAS'],
      ...owners.map(({ key, partition, owner, replicas }) => [
        key,
        `${partition}`,
        owner.name,
        owner.address,
        `${owner.name},${replicas[1].name}`,
      ]),
    ]);
  });

  test('on a ketama ring, owner prints positions and ring prints no partitions', async () => {
    const { position } = await m0.get('/v1/owner/a?ring=cache');
    expect(cellsOf(await run('owner', 'a', '--ring', 'cache'))).toEqual([
      ['KEY', 'POSITION', 'OWNER', 'ADDRESS'],
      ['a', `${position}`, 'm0', m0.address],
    ]);
    expect(cellsOf(await run('ring', '--ring', 'cache'))).toEqual([
      ['NAME', 'SHARE'],
      ['m0', '100.0%'],
    ]);
  });

  test('ring prints shares, or that there are none', async () => {
    const { members } = await m0.get('/v1/ring');
    expect(cellsOf(await run('ring'))).toEqual([
      ['NAME', 'PARTITIONS', 'SHARE'],
      ...members.map(({ name, partitions, share }) => [name, `${partitions}`, percent(share)]),
    ]);
    expect((await run('ring', '--ring', 'empty')).stdout).toContain('Ring empty has no owners');
  });

  test('ring previews members joining and going', async () => {
    const { members, moved } = await m0.get('/v1/ring/preview?add=1&weight=3&remove=m0');
    const [gone, stayer, added] = members.map(({ before, after }) => [percent(before), percent(after)]);
    expect(cellsOf(await run('ring', '--add', '1', '--weight', '3', '--remove', 'm0'))).toEqual([
      ['NAME', 'BEFORE', 'AFTER', 'CHANGE'],
      ['m0', gone[0], '0.0%', 'removed'],
      ['m1', ...stayer],
      ['m2', '0.0%', added[1], 'added'],
      [''],
      [`${percent(moved)} of the keys would move; with exactly fair shares, 75.0%.`],
    ]);
    expect((await run('ring', '--remove', 'm0', '--remove', 'm1')).stdout).toContain('would have no owners');
  });

  test("--json prints the API's answer, and --url overrides RINGSIDE_URL", async () => {
    const jsonOf = async (...args) => JSON.parse((await run(...args, '--json')).stdout);
    expect(await jsonOf('owner', 'a', '--url', `${m1.url}/`)).toEqual({
      owners: [await m1.get('/v1/owner/a')],
    });
    expect(await jsonOf('ring')).toEqual(await m0.get('/v1/ring'));
    expect(await jsonOf('members')).toMatchObject({ members: [{ name: 'm0' }, { name: 'm1' }] });
  });

  test("a user's text cannot steer the terminal", async () => {
    expect((await run('owner', 'a\u202eb')).stdout).toContain('a\\u202eb');
    expect((await run('owner', 'a\u202eb', '--json')).stdout).toContain('"key": "a\\u202eb"');
    expect(await run('owner', '\u009b2J')).toEqual({
      code: 1,
      stdout: '',
      stderr: 'ringside: invalid_key: The key "\\u009b2J" has a control character.\n',
    });
  });

  test('without a sidecar they say so in one line, and fail', async () => {
    const port = cluster.ports.take();
    const url = `http://127.0.0.1:${port}`;
    const failure = (why) => ({
      code: 1,
      stdout: '',
      stderr: expect.stringMatching(`^ringside: .*${why}.*\n$`),
    });
    expect(await run('members', '--url', url)).toEqual(
      failure(`no sidecar answered at ${url}: nothing listens`),
    );
    expect(await run('ring', '--url', 'ftp://127.0.0.1')).toEqual(failure("the sidecar's URL is"));

    const other = createServer((_request, response) => response.end('{"ok": true}'));
    await listen(other, { host: '127.0.0.1', port }, 'the port');
    onTestFinished(() => void other.close());
    expect(await run('owner', 'a', '--url', url)).toEqual(failure("is not a sidecar's API port"));
  });
});
