import { expect } from 'vitest';
import { MAX_ACK_LENGTH } from '../../../sidecar/api/ownership-routes.ts';
import { MAX_META_NAME_LENGTH } from '../../../sidecar/api/member-routes.ts';
import { MAX_REPLICAS } from '../../../sidecar/api/ring-routes/owner.ts';
import { MAX_ADDED, MAX_REMOVED } from '../../../sidecar/api/ring-routes/preview.ts';
import { MAX_POINTS_PER_PAGE } from '../../../sidecar/api/ring-routes/table.ts';
import { MAX_JSON_BYTES } from '../../../sidecar/api/json-body.ts';
import { parseDuration } from '../../../sidecar/config/duration.ts';
import { weight } from '../../../sidecar/config/fields.ts';
import { MAX_PAGE_ITEMS as MAX_PAGE_RECORDS } from '../../../sidecar/ledger/ledger.ts';
import { MAX_PARTITIONS_PER_EVENT } from '../../../sidecar/ownership/core/releases.ts';
import { MAX_INTERIM_RESPONSES } from '../../../sidecar/proxy/app/response-parser.ts';
import { MAX_FANOUT_BODY_BYTES } from '../../../sidecar/proxy/fanout/fanout.ts';
import { MAX_COUNT } from '../../../sidecar/proxy/fanout/plan.ts';
import { MAX_HEAD_BYTES } from '../../../sidecar/proxy/hop.ts';
import { SKETCH_SIZE } from '../../../sidecar/proxy/hot-keys.ts';
import { MAX_KEY_BYTES } from '../../../sidecar/proxy/key.ts';
import { MAX_REPLAY_BYTES } from '../../../sidecar/proxy/request-body.ts';
import { MAX_TIMEOUT_MS } from '../../../sidecar/proxy/route.ts';
import { MAX_PAGE_HOSTS } from '../../../sidecar/services/directory/routes.ts';
import { TTL_RANGE as LOCK_TTL, WAIT_RANGE } from '../../../sidecar/services/locks/routes.ts';
import {
  MAX_NAME_BYTES,
  MAX_TOKEN_BYTES,
  TTL_RANGE as MAP_TTL,
} from '../../../sidecar/services/maps/fields.ts';
import { MAX_GLOB_CHARACTERS } from '../../../sidecar/services/maps/glob.ts';
import { MAX_PAGE_ITEMS, PAGE_BYTES } from '../../../sidecar/services/maps/scan-routes.ts';
import { MAX_BODY_BYTES } from '../../../sidecar/services/messages/messages.ts';
import { MAX_CONTENT_TYPE_LENGTH } from '../../../sidecar/services/raw-value.ts';
import { MAX_VALUE_BYTES as MAX_RECORD_BYTES } from '../../../sidecar/services/records/key-routes.ts';
import { MAX_VALUE_BYTES as MAX_TOPIC_BYTES } from '../../../sidecar/services/topics/core/protocol.ts';
import { MAX_TYPE_LENGTH } from '../../../sidecar/services/topics/names.ts';
import { MAX_FRAME_BYTES } from '../../../sidecar/services/topics/networktables/connection.ts';
import { MAX_PAGE_TOPICS, TTL_RANGE as TOPIC_TTL } from '../../../sidecar/services/topics/routes.ts';
import { MAX_ANSWERED_BYTES, MAX_VALUE_BYTES } from '../../../sidecar/store/core/limits.ts';
import {
  CHUNKED,
  MIB,
  chunk,
  expectRefusal,
  head,
  openLine,
  startCapped,
  testLimit,
  useCappedMember,
} from '../../support/limits.ts';
import { keysOf } from '../../support/member.ts';
import { connectTables, listen } from '../../support/topics.ts';

const member = useCappedMember({ rings: [{ name: 'cache', algorithm: 'ketama' }] });
const x = (length: number) => 'x'.repeat(length);
const get = (path: string, headers = {}) => member().call(path, { headers });
const send = (method: string, path: string, body: object | string = '', headers = {}) =>
  member().call(path, { method, headers, body: typeof body === 'string' ? body : JSON.stringify(body) });

/** The limit is taken, and one more is refused in words that name it. */
const upTo =
  (
    limit: number,
    call: (amount: number) => Promise<any>,
    code = 'invalid_request',
    shown: number | string = limit,
  ) =>
  async () => {
    const taken = await call(limit);
    expect(taken.status, taken.text).toBeLessThan(300);
    expectRefusal((await call(limit + 1)).json, 400, code, shown);
  };

const within =
  ([least, most]: readonly string[], call: (duration: string) => Promise<any>) =>
  async () => {
    await upTo(
      parseDuration(most),
      (ms) => call(`${Math.floor(ms / 1000)}s${ms % 1000}ms`),
      'invalid_request',
      most,
    )();
    expectRefusal((await call(`${parseDuration(least) - 1}ms`)).json, 400, 'invalid_request', least);
  };

/** A body of the limit's size is taken. A larger one is refused however it is sent, and the caller hears why. */
const bodyUpTo =
  (limit: number, target: string, headers = {}) =>
  async () => {
    const [method, path] = target.split(' ');
    const taken = await send(method, path, ' '.repeat(limit), headers);
    expect(taken.status, taken.text).toBeLessThan(300);
    const start = (framing: object, body = '') =>
      openLine(member().url, head(target, { ...headers, ...framing }) + body);
    const endless = await start(CHUNKED).flood(chunk(65_536));
    // As clients do that write everything before they read.
    const eager = start({ 'Content-Length': limit + 16 * MIB, Connection: 'close' });
    eager.socket.pause();
    expect(
      await new Promise((resolve) => eager.socket.write(Buffer.alloc(limit + 16 * MIB), resolve)),
    ).toBeFalsy();
    eager.socket.resume();
    for (const line of [
      endless,
      eager,
      start({ 'Content-Length': limit + 1 }),
      start(CHUNKED, chunk(limit + 1)),
    ])
      expectRefusal(await line.problem(), 413, 'too_large', limit);
    expect(endless.socket.bytesWritten).toBeLessThan(limit + 64 * MIB);
  };

testLimit('requests.json', 'a larger body is refused', bodyUpTo(MAX_JSON_BYTES, 'PATCH /v1/self'));
testLimit('maps.value', 'a larger body is refused', bodyUpTo(MAX_VALUE_BYTES, 'PUT /v1/maps/m/k'));
testLimit('records.value', 'a larger body is refused', bodyUpTo(MAX_RECORD_BYTES, 'PUT /v1/records/k'));
testLimit('topics.value', 'a larger body is refused', bodyUpTo(MAX_TOPIC_BYTES, 'POST /v1/topics/t'));
testLimit('messages.body', 'a larger body is refused', bodyUpTo(MAX_BODY_BYTES, 'POST /v1/messages'));
testLimit(
  'routing.fanoutBody',
  'a larger body is refused',
  bodyUpTo(MAX_FANOUT_BODY_BYTES, 'POST /', { 'Ringside-Fanout': 'all' }),
);

testLimit(
  'requests.key',
  'one more byte is refused',
  upTo(MAX_KEY_BYTES, (n) => get(`/v1/owner/${x(n)}`), 'invalid_key'),
);
testLimit(
  'requests.contentType',
  'one more character is refused',
  upTo(MAX_CONTENT_TYPE_LENGTH, (n) => send('PUT', '/v1/maps/m/k', '', { 'Content-Type': x(n) })),
);
testLimit(
  'requests.timeout',
  'a longer one is refused',
  upTo(
    MAX_TIMEOUT_MS,
    (n) => get('/v1/self', { 'Ringside-Timeout': `${n}ms` }),
    'invalid_request',
    `${MAX_TIMEOUT_MS / 3_600_000}h`,
  ),
);
testLimit(
  'routing.fanoutCount',
  'one more is refused',
  upTo(MAX_COUNT, (n) => get('/', { 'Ringside-Key': 'k', 'Ringside-Fanout': n })),
);
testLimit(
  'routing.hotKeys',
  'one more is refused',
  upTo(SKETCH_SIZE, (n) => get(`/v1/hot-keys?limit=${n}`)),
);
testLimit(
  'placement.replicas',
  'one more is refused',
  upTo(MAX_REPLICAS, (n) => get(`/v1/owner/k?replicas=${n}`)),
);
testLimit(
  'placement.weight',
  'more is refused',
  upTo(weight.maxValue, (n) => send('PATCH', '/v1/self', { weight: n })),
);
testLimit(
  'placement.points',
  'one more is refused',
  upTo(MAX_POINTS_PER_PAGE, (n) => get(`/v1/ring?ring=cache&limit=${n}`)),
);
testLimit(
  'placement.added',
  'one more is refused',
  upTo(MAX_ADDED, (n) => get(`/v1/ring/preview?add=${n}`)),
);
testLimit('placement.removed', 'one more is refused', async () => {
  const { json } = await get(`/v1/ring/preview?remove=${keysOf(MAX_REMOVED + 1).join()}`);
  expectRefusal(json, 400, 'invalid_request', `at most ${MAX_REMOVED}`);
});
testLimit(
  'membership.metaName',
  'one more character is refused',
  upTo(MAX_META_NAME_LENGTH, (n) => send('PATCH', '/v1/self', { meta: { [x(n)]: 'v' } })),
);
testLimit(
  'maps.name',
  'one more byte is refused',
  upTo(MAX_NAME_BYTES, (n) => send('PUT', `/v1/maps/${x(n)}/k`), 'invalid_key'),
);
testLimit(
  'maps.token',
  'one more byte is refused',
  upTo(MAX_TOKEN_BYTES, (n) => send('POST', '/v1/maps/m/n/increment', '', { 'Idempotency-Key': x(n) })),
);
testLimit(
  'maps.glob',
  'one more character is refused',
  upTo(MAX_GLOB_CHARACTERS, (n) => get(`/v1/maps/m?glob=${x(n)}`)),
);
testLimit(
  'maps.page',
  'one more is refused',
  upTo(MAX_PAGE_ITEMS, (n) => get(`/v1/maps/m?limit=${n}`)),
);
testLimit(
  'directory.page',
  'one more is refused',
  upTo(MAX_PAGE_HOSTS, (n) => get(`/v1/directory/k?limit=${n}`)),
);
testLimit(
  'records.page',
  'one more is refused',
  upTo(MAX_PAGE_RECORDS, (n) => get(`/v1/records?limit=${n}`)),
);
testLimit(
  'topics.page',
  'one more is refused',
  upTo(MAX_PAGE_TOPICS, (n) => get(`/v1/topics?limit=${n}`)),
);
testLimit(
  'topics.type',
  'one more character is refused',
  upTo(MAX_TYPE_LENGTH, (n) => send('POST', `/v1/topics/t${n}?type=${x(n)}`)),
);
testLimit(
  'maps.ttl',
  'one outside is refused',
  within(MAP_TTL, (ttl) => send('PUT', `/v1/maps/m/k?ttl=${ttl}`)),
);
testLimit(
  'topics.ttl',
  'one outside is refused',
  within(TOPIC_TTL, (ttl) => send('POST', `/v1/topics/t?ttl=${ttl}`)),
);
testLimit(
  'locks.ttl',
  'one outside is refused',
  within(LOCK_TTL, (ttl) => send('POST', '/v1/locks/a', { ttl })),
);
testLimit(
  'locks.wait',
  'one outside is refused',
  within(WAIT_RANGE, (wait) => send('POST', '/v1/locks/b', { wait })),
);

testLimit('handoff.ackName', 'one more character is refused', async () => {
  await listen(member(), `/v1/ownership?ack=${x(MAX_ACK_LENGTH)}`);
  expectRefusal(
    (await get(`/v1/ownership?ack=${x(MAX_ACK_LENGTH + 1)}`)).json,
    400,
    'invalid_request',
    MAX_ACK_LENGTH,
  );
});

testLimit('handoff.partitions', 'a snapshot of more comes in several events', async () => {
  const reader = await listen(member(), '/v1/ownership');
  await expect.poll(() => reader.of('snapshot').at(-1).more).toBe(false);
  const sizes = reader.of('snapshot').map(({ partitions }) => partitions.length);
  expect(sizes).toEqual(Array(16_384 / MAX_PARTITIONS_PER_EVENT).fill(MAX_PARTITIONS_PER_EVENT));
});

testLimit('requests.head', 'an endless line, or endless headers, are refused', async () => {
  for (const [start, piece] of [
    ['GET /', x(4096)],
    ['GET / HTTP/1.1\r\n', 'a: b\r\n'.repeat(1000)],
  ])
    expectRefusal(
      await (await openLine(member().url, start).flood(piece)).problem(),
      413,
      'too_large',
      MAX_HEAD_BYTES,
    );
});

/** The app writes `start`, and then `piece` until its connection closes. */
async function askEndlessApp(start: string, piece: string) {
  member().app.handle = ({ socket, headers }, response) => {
    if (!headers['ringside-key']) return response.end();
    const pour = (error) =>
      error || socket.bytesWritten > 1024 * MIB || setImmediate(() => socket.write(piece, pour));
    socket.write(start, pour);
  };
  return (await member().route('k', '/', { method: 'POST' })).json;
}

testLimit('routing.responseHead', 'an endless one is an error', async () => {
  expectRefusal(
    await askEndlessApp('HTTP/1.1 200 OK\r\n', 'a: b\r\n'.repeat(1000)),
    502,
    'app_unreachable',
    MAX_HEAD_BYTES,
  );
});

testLimit('routing.interim', 'an endless row of them is an error', async () => {
  expectRefusal(
    await askEndlessApp('', 'HTTP/1.1 103 Early Hints\r\n\r\n'),
    502,
    'app_unreachable',
    MAX_INTERIM_RESPONSES,
  );
});

testLimit('routing.replay', 'a PUT that its app drops is sent again only if it fits', async () => {
  const triesOf = async (bytes: number) => {
    let tries = 0;
    member().app.handle = (request, response) =>
      request
        .resume()
        .on('end', () =>
          request.method === 'PUT' && ++tries === 1 ? request.socket.destroy() : response.end(),
        );
    const { status } = await member().route('k', '/', { method: 'PUT', body: x(bytes) });
    return [status, tries];
  };
  expect([await triesOf(MAX_REPLAY_BYTES), await triesOf(MAX_REPLAY_BYTES + 1)]).toEqual([
    [200, 2],
    [502, 1],
  ]);
});

testLimit('networktables.frame', 'a larger one closes the connection', async () => {
  const client = await connectTables(member());
  client.socket.send('[]'.padEnd(MAX_FRAME_BYTES));
  await client.sync();
  client.socket.send('[]'.padEnd(MAX_FRAME_BYTES + 1));
  await expect.poll(() => client.closed?.[0]).toBe(1009);
});

async function fillMap(map: string, count: number) {
  const [fresh] = await startCapped();
  for (const key of keysOf(count))
    await fresh.call(`/v1/maps/${map}/${key}`, { method: 'PUT', body: x(MIB) });
  return fresh;
}

testLimit('maps.pageBytes', 'a page of large values ends early', async () => {
  const fresh = await fillMap('large', PAGE_BYTES / MIB + 1);
  const sizes = [];
  for (let page = { next: '' }; page.next !== null; sizes.push(page.items.length))
    page = await fresh.get(`/v1/maps/large${page.next && `?cursor=${page.next}`}`);
  expect(Math.max(...sizes)).toBeLessThanOrEqual(PAGE_BYTES / MIB);
  expect(sizes.reduce((sum, size) => sum + size)).toBe(PAGE_BYTES / MIB + 1);
});

testLimit('maps.batchRead', 'of 5,000 reads of the largest value, those past it fail alone', async () => {
  const fresh = await fillMap('large', 1);
  const operations = Array.from({ length: 5000 }, () => ({ op: 'get', key: 'key-0' }));
  const { json } = await fresh.call('/v1/maps/large', {
    method: 'POST',
    body: JSON.stringify({ operations }),
  });
  const read = json.results.filter(({ status }) => status === 200).length;
  expect(read * MIB).toBeGreaterThanOrEqual(MAX_ANSWERED_BYTES - MIB);
  expect(read * MIB).toBeLessThanOrEqual(2 * MAX_ANSWERED_BYTES);
  expect(json.results.filter(({ code }) => code === 'too_large')).toHaveLength(5000 - read);
});
