import { createHash, randomBytes } from 'node:crypto';
import { expect, onTestFinished, test } from 'vitest';
import { subscribe } from '../../support/http.ts';
import type { Cluster } from '../../support/cluster.ts';
import type { Member } from '../../support/member.ts';
import { expectProblem } from '../../support/problems.ts';

const MAX_VALUE_BYTES = 240 * 1024;

/** `cluster` has two members, which share a ledger. */
export function testRecordRoutes(cluster: Cluster) {
  const put = (member: Member, key: string, body: string | Buffer = 'v', headers = {}) =>
    member.call(`/v1/records/${key}`, { method: 'PUT', body, headers });
  const get = (member: Member, key: string, headers = {}) => member.call(`/v1/records/${key}`, { headers });
  const remove = (member: Member, key: string, headers = {}) =>
    member.call(`/v1/records/${key}`, { method: 'DELETE', headers });
  const sha256 = (data: string) => createHash('sha256').update(data).digest('hex');

  async function watch(member: Member, prefix: string, lastEventId = '') {
    const headers = { 'Last-Event-ID': lastEventId };
    const reader = await subscribe(member.url, `/v1/records?prefix=${prefix}&watch=true`, { headers });
    onTestFinished(reader.close);
    return reader;
  }

  test.each([
    ['image/png', randomBytes(1000)],
    ['application/json', Buffer.from('{"kept":  "as it is"}\n')],
    ['text/plain', Buffer.from('')],
    ['not a type', Buffer.from('\n\n')],
  ])('a value of %s comes back as it went in', async (type, bytes) => {
    const [a, b] = cluster.members;
    const written = await put(a, 'bytes', bytes, { 'Content-Type': type });
    expect(written.status).toBe(204);
    const { body, headers } = await get(b, 'bytes');
    expect(body).toEqual(bytes);
    const head = await b.call('/v1/records/bytes', { method: 'HEAD' });
    expect([head.text, head.headers['content-length']]).toEqual(['', String(bytes.length)]);
    expect(headers).toMatchObject({
      'content-type': type,
      etag: written.headers.etag,
      'content-security-policy': 'sandbox',
    });
  });

  test('conditions are judged by the ledger, and not by what a member remembers', async () => {
    const [a, b] = cluster.members;
    expectProblem(await get(a, 'cas'), 404, 'not_found');
    expectProblem(await put(a, 'cas', '0', { 'If-Match': '*' }), 412, 'precondition_failed', 'no');
    const first = (await put(a, 'cas', '1', { 'If-None-Match': '*' })).headers.etag;
    expectProblem(await put(b, 'cas', '2', { 'If-None-Match': '*' }), 412, 'precondition_failed', 'no');
    const second = (await put(b, 'cas', '2', { 'If-Match': first })).headers.etag;
    const third = (await put(a, 'cas', '3', { 'If-Match': `"0", ${second}` })).headers.etag;
    expectProblem(await put(b, 'cas', '4', { 'If-Match': second }), 412, 'precondition_failed', 'no');
    expectProblem(await remove(b, 'cas', { 'If-Match': `W/${third}` }), 412, 'precondition_failed', 'no');
    expectProblem(await get(b, 'cas', { 'If-Match': first }), 412, 'precondition_failed');
    expect((await get(b, 'cas', { 'If-None-Match': third })).status).toBe(304);
    expect((await get(b, 'cas', { 'If-None-Match': second })).text).toBe('3');
    expect((await remove(b, 'cas', { 'If-Match': third })).status).toBe(204);
    expect((await put(a, 'cas', '5', { 'If-None-Match': '*' })).status).toBe(204);
    expect((await remove(b, 'cas')).status).toBe(204);
    expectProblem(await get(a, 'cas'), 404, 'not_found');
    expect((await remove(b, 'cas')).status).toBe(204);
  });

  test('once fenced, a lower or missing fence is refused, even after deletion', async () => {
    const [a, b] = cluster.members;
    expect((await put(a, 'fenced?fence=5')).status).toBe(204);
    expect((await put(a, 'fenced?fence=5')).status).toBe(204);
    expect((await remove(b, 'fenced?fence=7')).status).toBe(204);
    for (const query of ['?fence=6', '']) {
      expectProblem(await put(a, `fenced${query}`), 409, 'stale_fence', 'no');
      expectProblem(await remove(a, `fenced${query}`), 409, 'stale_fence', 'no');
    }
    expect((await get(a, 'fenced?fence=6')).json).toMatchObject({ code: 'stale_fence', fence: 7 });
    expect((await put(a, `fenced?fence=${2 ** 53 - 1}`)).status).toBe(204);
    expect((await get(b, 'fenced')).status).toBe(200);

    expect((await remove(a, 'never-written?fence=3')).status).toBe(204);
    expectProblem(await put(b, 'never-written?fence=0'), 409, 'stale_fence', 'no');
  });

  test('two members that both have a queue for one key finish every write, each once', async () => {
    const writes = await Promise.all(
      Array.from({ length: 120 }, (_, index) => put(cluster.members[index % 2], 'hot')),
    );
    expect(new Set(writes.map(({ status }) => status))).toEqual(new Set([204]));
    expect((await get(cluster.members[0], 'hot/history')).json.items.at(-1).sequence).toBe(120);
  });

  test('a history can be verified as docs/records.md says, and keeps its last 16 entries', async () => {
    const [a, b] = cluster.members;
    const key = 'chain/é';
    const path = encodeURIComponent(key);
    const verify = (items, previous: string) => {
      for (const { sequence, at, fence, contentType, valueHash, ...entry } of items) {
        const lines = [previous, key, sequence, at, fence, contentType, valueHash].map(
          (field) => `${field ?? ''}\n`,
        );
        expect(entry).toMatchObject({ previous, hash: sha256(lines.join('')) });
        previous = entry.hash;
      }
      return previous;
    };
    expectProblem(await get(a, `${path}/history`), 404, 'not_found');
    const { etag } = (await put(a, path, 'one', { 'Content-Type': 'text/plain' })).headers;
    await remove(b, `${path}?fence=2`);
    const { items } = (await get(a, `${path}/history`)).json;
    expect(items).toMatchObject([
      { sequence: 1, op: 'put', version: Number(JSON.parse(etag)), valueHash: sha256('one'), fence: null },
      { sequence: 2, op: 'delete', valueHash: null, fence: 2 },
    ]);
    const head = verify(items, '0'.repeat(64));

    for (let count = 0; count < 16; count++)
      await put(cluster.members[count % 2], `${path}?fence=2`, String(count));
    const first = (await get(b, `${path}/history?limit=10`)).json;
    const second = (await get(b, `${path}/history?cursor=${first.next}`)).json;
    expect([first.items.length, second.items.length, second.next]).toEqual([10, 6, null]);
    verify([...first.items, ...second.items], head);
  });

  test('a list is paged, in order, and without what was deleted', async () => {
    const [a, b] = cluster.members;
    for (const key of ['l%20c', 'l%20a', 'l%20d', 'l%20b', 'l%20e', 'l+x']) await put(a, key, key);
    await remove(a, 'l%20b');
    const items = [];
    for (let cursor = ''; cursor !== null;) {
      const page = await b.get(`/v1/records?prefix=l+&limit=2&cursor=${cursor}`);
      expect(page.items.length).toBeLessThanOrEqual(2);
      items.push(...page.items);
      cursor = page.next;
    }
    expect(items.map(({ key }) => key)).toEqual(['l a', 'l c', 'l d', 'l e']);
    expect(items[0]).toMatchObject({
      valueBase64: btoa('l%20a'),
      contentType: 'application/octet-stream',
      fence: null,
    });
  });

  test('only a deleted record can be purged, and then its fence and its history are gone', async () => {
    const [a, b] = cluster.members;
    const deleted = async () => (await b.get('/v1/records?prefix=purge&deleted=true')).items;
    for (const key of ['purge-me', 'purge-not']) await put(a, `${key}?fence=7`);
    await remove(a, 'purge-me?fence=7');
    expect(await deleted()).toMatchObject([{ key: 'purge-me', fence: 7 }]);
    expect((await get(b, 'purge-me/history?cursor=')).json.items).toHaveLength(2);

    expectProblem(await remove(b, 'purge-not?purge=true'), 412, 'precondition_failed', 'no');
    expectProblem(await remove(b, 'purge-me?purge=true&fence=6'), 409, 'stale_fence', 'no');
    expect((await remove(b, 'purge-me?purge=true', { 'If-Match': '1' })).status).toBe(412);
    for (const member of [b, b]) expect((await remove(member, 'purge-me?purge=true')).status).toBe(204);
    expect(await deleted()).toEqual([]);
    expect((await put(a, 'purge-me')).status).toBe(204);
    expect((await get(b, 'purge-me/history')).json.items).toMatchObject([{ sequence: 1, fence: null }]);
  });

  test('a bare slash in a key is an unknown route, whatever the body, and the error says what to write', async () => {
    const response = await put(cluster.members[0], 'a/b', 'x');
    expectProblem(response, 404, 'unknown_route', 'no');
    expect(response.json.detail).toContain('%2F');
  });

  test('a watch begins with a snapshot, resumes from its last id, and says when it cannot', async () => {
    const [a, b] = cluster.members;
    const summary = ({ events }) =>
      events.map(({ event, data }) => `${event} ${data.key ?? data.items?.length ?? ''}`);
    await put(a, 'w1');
    const first = await watch(b, 'w');
    await put(a, 'elsewhere');
    await put(a, 'w2');
    await expect.poll(() => summary(first)).toEqual(['snapshot 1', 'put w2']);
    first.close();

    await remove(a, 'w1');
    await put(b, 'w3');
    const resumed = await watch(a, 'w', first.lastEventId);
    await expect.poll(() => summary(resumed)).toEqual(['delete w1', 'put w3']);
    const foreign = await watch(a, 'w', String(2 ** 50));
    await expect.poll(() => summary(foreign)).toEqual(['resync ', 'snapshot 2']);
    await expect.poll(() => b.metric('record_watches')).toBe(0);
  });

  test('the largest value fits beside the longest key and history, and a snapshot of them comes in parts', async () => {
    const [a, b] = cluster.members;
    const key = (index: number) => `big${index}`.padEnd(1024, 'k');
    const headers = { 'Content-Type': '"'.repeat(255) };
    const largest = Buffer.alloc(MAX_VALUE_BYTES);
    for (let count = 0; count < 16; count++) await put(a, `${key(0)}?fence=${2 ** 53 - 1}`, '', headers);
    for (let index = 0; index < 6; index++)
      expect((await put(a, `${key(index)}?fence=${2 ** 53 - 1}`, largest, headers)).status).toBe(204);
    expectProblem(await put(a, 'big', Buffer.alloc(MAX_VALUE_BYTES + 1)), 413, 'too_large', 'no');

    const { events } = await watch(b, 'big');
    await expect.poll(() => events.at(-1)?.data.more).toBe(false);
    expect(events.length).toBeGreaterThan(1);
    expect(events.flatMap(({ data }) => data.items).length).toBe(6);
  });

  test.each([
    ['/%zz', {}, 'invalid_key'],
    ['/%0A', {}, 'invalid_key'],
    ['/..', {}, 'invalid_key'],
    ['/', {}, 'missing_key'],
    ['/k?fence=-1', {}, 'invalid_request'],
    ['/k?fence=', {}, 'invalid_request'],
    [`/k?fence=${2 ** 53}`, {}, 'invalid_request'],
    ['/k?ttl=1s', {}, 'invalid_request'],
    ['/k', { 'If-Match': 'soon' }, 'invalid_request'],
    ['?prefix=%ff', {}, 'invalid_key'],
    ['?prefix=a&cursor=AAAA', {}, 'invalid_request'],
    ['?watch=true&deleted=true', {}, 'invalid_request'],
    ['?limit=1001', {}, 'invalid_request'],
    ['?watch=true', { 'Last-Event-ID': 'x' }, 'invalid_request'],
  ])('GET /v1/records%s with %j is refused', async (path, headers, code) => {
    expectProblem(await cluster.members[0].call(`/v1/records${path}`, { headers }), 400, code);
  });
}
