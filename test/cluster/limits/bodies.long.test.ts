/** Bodies that are within their own limit, and would cost a member far more than their size. */
import { expect } from 'vitest';
import { MAX_HELD_BYTES } from '../../../sidecar/api/body-reader.ts';
import { MAX_JSON_BYTES, MAX_JSON_DEPTH, MAX_JSON_VALUES } from '../../../sidecar/api/json-body.ts';
import { MAX_ALL_FANOUT_BYTES } from '../../../sidecar/proxy/fanout/copy.ts';
import { MAX_FANOUT_BODY_BYTES } from '../../../sidecar/proxy/fanout/fanout.ts';
import { MIB, expectRefusal, firstRefusal, head, startCapped, testLimit } from '../../support/limits.ts';

testLimit('requests.jsonValues', 'a body of millions of small values is refused unparsed', async () => {
  const [member] = await startCapped();
  const post = (path: string, body: string) => member.call(path, { method: 'POST', body });
  const objects = `{"keys": [${'{},'.repeat(MAX_JSON_BYTES / 3 - 10)}{}]}`;
  expectRefusal((await post('/v1/owners', objects)).json, 413, 'too_large', MAX_JSON_VALUES);

  const fields = Array.from({ length: MAX_JSON_VALUES - 10 }, (_, index) => `"f${index}": 0`);
  expectRefusal((await post('/v1/owners', `{${fields.join()}}`)).json, 400, 'invalid_request', 'f0');

  const lineEnds = { method: 'PATCH', body: '\r'.repeat(MAX_JSON_BYTES) };
  expect((await member.call('/v1/self', lineEnds)).status).toBe(200);

  const value = '[{,"\\'.repeat(10);
  const fullest = { op: 'put', value, contentType: 'a/b', ttl: '1h', evictable: true, ifNoneMatch: '*' };
  const operations = Array.from({ length: 10_000 }, (_, index) => ({ ...fullest, key: `${index}` }));
  expect((await post('/v1/maps/m', JSON.stringify({ operations }))).json.results).toHaveLength(10_000);
});

testLimit('requests.jsonDepth', 'a deeper body is refused', async () => {
  const [member] = await startCapped();
  const post = async (depth: number) =>
    (await member.call('/v1/owners', { method: 'POST', body: '['.repeat(depth) + ']'.repeat(depth) })).json;
  expect(await post(MAX_JSON_DEPTH)).toMatchObject({ code: 'invalid_request' });
  for (const depth of [MAX_JSON_DEPTH + 1, 100_000, MAX_JSON_BYTES / 2])
    expectRefusal(await post(depth), 413, 'too_large', MAX_JSON_DEPTH);
});

/** Twice as many callers as fit each send all of a body but its last byte. */
function holdBodies(member, target: string, headers = {}) {
  const bytes = Buffer.from(
    head(target, { ...headers, 'Content-Length': 4 * MIB }) + ' '.repeat(4 * MIB - 1),
  );
  return firstRefusal(member, 32, () => bytes);
}

testLimit(
  'requests.heldBytes',
  'more is refused while small calls pass, and the room comes back',
  async () => {
    const [member] = await startCapped();
    const patch = async (bytes: number) =>
      (await member.call('/v1/self', { method: 'PATCH', body: ' '.repeat(bytes) })).status;
    const { lines, problem } = await holdBodies(member, 'PATCH /v1/self');
    expectRefusal(problem, 503, 'overloaded', MAX_HELD_BYTES);
    expect([await patch(1000), await patch(MIB)]).toEqual([200, 503]);
    for (const { socket } of lines) socket.destroy();
    await expect.poll(() => patch(MAX_JSON_BYTES)).toBe(200);
    for (let sent = 0; sent <= MAX_HELD_BYTES; sent += 4 * MIB) expect(await patch(4 * MIB)).toBe(200);
  },
);

testLimit('routing.fanoutBytes', 'more is refused, and the room comes back', async () => {
  const [member] = await startCapped({ apps: true });
  const headers = { 'Ringside-Fanout': 'all' };
  const fanOut = async () =>
    (await member.call('/', { method: 'POST', headers, body: Buffer.alloc(MAX_FANOUT_BODY_BYTES) })).status;
  const { lines, problem } = await holdBodies(member, 'POST /', headers);
  expectRefusal(problem, 503, 'overloaded', MAX_ALL_FANOUT_BYTES);
  for (const { socket } of lines) socket.destroy();
  await expect.poll(fanOut).toBe(200);
  for (let sent = 0; sent <= MAX_ALL_FANOUT_BYTES; sent += MAX_FANOUT_BODY_BYTES)
    expect(await fanOut()).toBe(200);
});
