import { beforeAll, expect, test } from 'vitest';
import { agree, type Cluster } from '../../support/cluster.ts';
import { batch, scanAll } from '../../support/maps.ts';
import { keysOf } from '../../support/member.ts';
import { expectProblem } from '../../support/problems.ts';

export function testMapRoutes(cluster: Cluster) {
  const at = (index: number) => cluster.running[index % 3];
  beforeAll(() => cluster.add().then(() => agree(cluster.running)));

  const put = (path, body, headers = {}) => at(0).call(`/v1/maps/${path}`, { method: 'PUT', body, headers });
  const post = (path, body?, headers = {}, via = 0) =>
    at(via).call(`/v1/maps/${path}`, {
      method: 'POST',
      body: typeof body === 'object' ? JSON.stringify(body) : body,
      headers,
    });
  const get = (path, headers = {}) => at(1).call(`/v1/maps/${path}`, { headers });
  const remove = (path, headers = {}) => at(2).call(`/v1/maps/${path}`, { method: 'DELETE', headers });

  test('what one member stores another reads, byte for byte, under any name', async () => {
    const path = `${encodeURIComponent('карта/1')}/${encodeURIComponent('ключ {😀} 100%')}`;
    const bytes = Buffer.from(Array.from({ length: 256 }, (_, byte) => byte));
    const written = await put(path, bytes, { 'Content-Type': 'text/html' });
    const read = await get(path);
    expect([written.status, read.status, read.body]).toEqual([204, 200, bytes]);
    expect(read.headers).toMatchObject({
      etag: written.headers.etag,
      'content-type': 'text/html',
      'content-security-policy': 'sandbox',
    });
    expect((await scanAll(at(2), 'карта/1')).map(({ key }) => key)).toEqual(['ключ {😀} 100%']);
    expectProblem(await get(`other/${encodeURIComponent('ключ {😀} 100%')}`), 404, 'not_found');
    expect([(await remove(path)).status, (await remove(path)).status]).toEqual([204, 204]);
    expectProblem(await get(path), 404, 'not_found');
    await put('basic/empty', '');
    expect(await get('basic/empty')).toMatchObject({ status: 200, text: '' });
  });

  test('conditions give put-if-absent, put-if-present and compare-and-set', async () => {
    expectProblem(await put('if/k', 'a', { 'If-Match': '*' }), 412, 'precondition_failed', 'no');
    const racers = await Promise.all(
      keysOf(12).map((body, via) =>
        at(via).call('/v1/maps/if/k', { method: 'PUT', body, headers: { 'If-None-Match': '*' } }),
      ),
    );
    expect(racers.map(({ status }) => status).sort((a, b) => a - b)).toEqual([204, ...Array(11).fill(412)]);
    const { etag } = (await get('if/k')).headers;
    expect((await get('if/k', { 'If-None-Match': etag })).status).toBe(304);
    expect((await put('if/k', 'b', { 'If-Match': etag })).status).toBe(204);
    expectProblem(await put('if/k', 'c', { 'If-Match': etag }), 412, 'precondition_failed', 'no');
    expectProblem(await remove('if/k', { 'If-Match': etag }), 412, 'precondition_failed', 'no');
    expect((await get('if/k')).text).toBe('b');
  });

  test('a swap answers with what it replaced', async () => {
    expect((await post('swap/k/swap', 'first', { 'Content-Type': 'text/plain' })).status).toBe(204);
    expect(await post('swap/k/swap', 'second')).toMatchObject({
      status: 200,
      text: 'first',
      headers: { 'content-type': 'text/plain' },
    });
    expect((await get('swap/k')).text).toBe('second');
  });

  test('a value goes at its TTL, which can be changed and removed, and uncovers nothing', async () => {
    await put('ttl/k', 'old');
    const written = await put('ttl/k?ttl=1h', 'new');
    expect(Number(written.headers['ringside-expires-at']) - Date.now()).toBeGreaterThan(3_590_000);
    await post('ttl/k/expire', { ttl: null });
    expect((await get('ttl/k')).headers).not.toHaveProperty('ringside-expires-at');
    expect((await post('ttl/k/expire?ttl=50ms')).status).toBe(204);
    await expect.poll(async () => (await get('ttl/k?readQuorum=3')).status).toBe(404);
    expectProblem(await post('ttl/k/expire', { ttl: '1s' }), 404, 'not_found', 'no');
  });

  test('a limit of 10 admits 10 of many callers at once, and is a floor when counting down', async () => {
    const answers = await Promise.all(
      keysOf(40).map((_, via) => post('limits/k/increment', { limit: 10, ttl: '1m' }, {}, via)),
    );
    const admitted = answers.filter(({ json }) => json.applied).map(({ json }) => json.value);
    expect(admitted.sort((a, b) => a - b)).toEqual([1, 2, 3, 4, 5, 6, 7, 8, 9, 10]);
    expect(new Set(answers.map(({ json }) => json.expiresAt)).size).toBe(1);
    expect((await post('limits/k/increment', { by: -11, limit: 0 })).json).toMatchObject({
      value: 10,
      applied: false,
    });
    expect((await post('limits/k/increment', { by: -10, limit: 0 })).json).toMatchObject({
      value: 0,
      applied: true,
    });
    expect((await get('limits/k')).text).toBe('0');
  });

  test('an increment with an Idempotency-Key counts once, whichever member is asked', async () => {
    const once = (via, by = 5) => post('once/k/increment', { by }, { 'Idempotency-Key': 'order-1' }, via);
    await once(0);
    await post('once/k/increment');
    for (const { json } of await Promise.all([once(1), once(2)]))
      expect(json).toEqual({ value: 5, applied: true, expiresAt: null });
    expectProblem(await once(0, 7), 409, 'conflict', 'no');
    expect((await get('once/k')).text).toBe('6');
  });

  test('a batch keeps the order of one key, and each operation has its own result', async () => {
    const results = await batch(at(0), 'batch', [
      { op: 'put', key: 'a', value: '41' },
      { op: 'increment', key: 'a' },
      { op: 'put', key: 'a', value: 'x', ifNoneMatch: '*' },
      { op: 'swap', key: 'a', valueBase64: 'AP8=', contentType: 'image/png' },
      { op: 'expire', key: 'a', ttl: '1h' },
      { op: 'get', key: 'a' },
      { op: 'delete', key: 'a' },
      { op: 'get', key: 'a' },
      { op: 'put', key: '', value: 'x' },
      { op: 'put', key: 'b', valueBase64: '$$' },
    ]);
    expect(results).toMatchObject([
      { status: 204 },
      { status: 200, value: 42, applied: true },
      { status: 412, code: 'precondition_failed', delivered: 'no' },
      { status: 200, valueBase64: btoa('42') },
      { status: 204 },
      { status: 200, valueBase64: 'AP8=', contentType: 'image/png', expiresAt: expect.any(Number) },
      { status: 204 },
      { status: 404, code: 'not_found' },
      { status: 400, code: 'invalid_key' },
      { status: 400, code: 'invalid_request' },
    ]);
  });

  test('a scan gives each live key once, by prefix or glob; statistics count them; destroy ends them', async () => {
    const keys = [...keysOf(1500), ...keysOf(300).map((key) => `{one}${key}`)];
    await batch(
      at(0),
      'scan',
      keys.map((key) => ({ op: 'put', key, value: key })),
    );
    await put('scan2/key-1', 'kept');
    await remove('scan/key-15');
    const found = async (query) => (await scanAll(at(1), 'scan', query)).map(({ key }): string => key).sort();
    expect(await found('limit=170')).toEqual(keys.filter((key) => key !== 'key-15').sort());
    expect(await found('prefix=key-149&limit=3')).toEqual(
      keys.filter((key) => key.startsWith('key-149')).sort(),
    );
    expect(await found('glob=*key-[1-2]5')).toEqual(['key-25', '{one}key-15', '{one}key-25']);
    await expect
      .poll(async () => (await at(2).get('/v1/maps')).items.find(({ name }) => name === 'scan').entries)
      .toBe(1799);
    const first = await at(2).get('/v1/maps?limit=1');
    expect(
      (await at(2).get(`/v1/maps?limit=1&cursor=${first.next}`)).items[0].name > first.items[0].name,
    ).toBe(true);
    expect((await remove('scan')).status).toBe(204);
    expect([await found(''), (await get('scan2/key-1')).text]).toEqual([[], 'kept']);
  });

  test('the largest value fits, and bad input names its cause and changes nothing', async () => {
    const largest = Buffer.alloc(1024 * 1024, 'v');
    await put('bad/k', largest);
    const tooMany = { operations: keysOf(10_001).map((key) => ({ op: 'delete', key })) };
    const refusals = [
      [await put('bad/k', Buffer.alloc(largest.length + 1)), 413, 'too_large', /1048576/],
      [await post('bad', tooMany), 413, 'too_large', /10000/],
      [await post('bad/k/increment'), 409, 'not_a_counter', /whole number/],
      [await put('bad/k?ttl=0s', 'x'), 400, 'invalid_request', /ttl.*"0s"/],
      [await put('bad/k?ttl=soon', 'x'), 400, 'invalid_request', /ttl.*"soon"/],
      [await put('bad/k?writeQuorum=0', 'x'), 400, 'invalid_request', /writeQuorum/],
      [await post('bad/k/expire'), 400, 'invalid_request', /ttl is missing/],
      [await post('bad/k/increment', { by: 1.5 }), 400, 'invalid_request', /by in the body/],
      [
        await post('bad', { operations: [{ op: 'delete', key: 'k' }, { op: 'frob' }] }),
        400,
        'invalid_request',
        /operations.1/,
      ],
      [await get('bad?cursor=nonsense'), 400, 'invalid_request', /cursor/],
      [await get('bad?glob=[a'), 400, 'invalid_request', /glob/],
      [await put('bad/%00', 'x'), 400, 'invalid_key', /control/],
      [await put(`${'m'.repeat(256)}/k`, 'x'), 400, 'invalid_key', /255/],
    ];
    for (const [{ json }, status, code, cause] of refusals)
      expect(json).toMatchObject({ status, code, detail: expect.stringMatching(cause) });
    expect((await get('bad/k')).body.equals(largest)).toBe(true);
    await put('bad/most', String(Number.MAX_SAFE_INTEGER));
    expectProblem(await post('bad/most/increment'), 409, 'not_a_counter', 'no');
  });
}
