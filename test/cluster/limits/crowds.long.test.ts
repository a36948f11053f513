/** Limits on how much may happen at once. A test that needs much memory has a member to itself. */
import { expect } from 'vitest';
import { MAX_OWNERSHIP_READERS } from '../../../sidecar/api/ownership-routes.ts';
import { MAX_SAVERS } from '../../../sidecar/ownership/savers.ts';
import { MAX_PIPELINED } from '../../../sidecar/proxy/http-port.ts';
import { MAX_FANOUTS } from '../../../sidecar/proxy/router.ts';
import { MAX_CALLS as MAX_BLOB_CALLS } from '../../../sidecar/services/blobs/limits.ts';
import { MAX_SENDS } from '../../../sidecar/services/messages/courier.ts';
import { MAX_LISTENERS } from '../../../sidecar/services/messages/inbox.ts';
import { LIMITS, MAX_VALUE_BYTES } from '../../../sidecar/services/topics/core/protocol.ts';
import { MAX_CONNECTIONS as MAX_TABLES } from '../../../sidecar/services/topics/networktables/server.ts';
import { MAX_ALL_UNREAD_BYTES, MAX_UNREAD_BYTES } from '../../../sidecar/services/topics/readers.ts';
import { CALL_TIMEOUT_MS } from '../../../sidecar/store/core/protocol.ts';
import { MAX_BYTES_IN_FLIGHT } from '../../../sidecar/store/open-store.ts';
import { MAX_CONNECTIONS as MAX_METRICS_CONNECTIONS } from '../../../sidecar/telemetry/health-server.ts';
import {
  MIB,
  expectRefusal,
  expectStreamLimit,
  firstRefusal,
  head,
  openLine,
  openLines,
  startCapped,
  testLimit,
  useCappedMember,
} from '../../support/limits.ts';
import { keysOf } from '../../support/member.ts';
import { settleStore } from '../../support/store.ts';
import { V40, connectTables, listen, publish } from '../../support/topics.ts';

const member = useCappedMember();
const CUT_OFF = 'topic_faults_total{fault="cut_off"}';

testLimit('handoff.readers', 'one more is refused, until another leaves', () =>
  expectStreamLimit(member(), MAX_OWNERSHIP_READERS, () => head('GET /v1/ownership')),
);

testLimit('handoff.savers', 'one more name is refused, and a known one is not', async () => {
  await expect.poll(() => openLine(member().url, head('GET /v1/ownership')).status).toBe(200);
  await expectStreamLimit(member(), MAX_SAVERS, (index) => head(`GET /v1/ownership?ack=s${index}`));
});

testLimit('networktables.connections', 'one more is refused, until another leaves', () => {
  const upgrade = head('GET /nt/test', {
    Connection: 'Upgrade',
    Upgrade: 'websocket',
    'Sec-WebSocket-Version': 13,
    'Sec-WebSocket-Key': Buffer.alloc(16).toString('base64'),
    'Sec-WebSocket-Protocol': V40,
  });
  return expectStreamLimit(member(), MAX_TABLES, () => upgrade, 101);
});

testLimit('networktables.publishers', 'one more closes the connection', async () => {
  const client = await connectTables(member());
  for (let pubuid = 0; pubuid <= LIMITS.topics; pubuid++)
    client.tell('publish', { name: 'one', pubuid, type: 'int', properties: {} });
  await expect
    .poll(() => client.closed)
    .toEqual([1008, expect.stringContaining(`${LIMITS.topics} publishers`)]);
});

testLimit('requests.metricsConnections', 'one more closes, until another leaves', async () => {
  const check = () => head('GET /healthz');
  const lines = await openLines(
    MAX_METRICS_CONNECTIONS,
    member().metricsUrl,
    () => `${check()}GET`,
    (line) => line.status,
  );
  expect([await lines.at(-1).status, await openLine(member().metricsUrl, check()).status]).toEqual([200, 0]);
  lines[0].socket.destroy();
  await expect.poll(() => openLine(member().metricsUrl, check()).status).toBe(200);
});

testLimit('requests.pipelined', 'one more closes the connection', async () => {
  const behindStream = (count: number) =>
    openLine(member().url, head('GET /v1/events') + head('GET /v1/self').repeat(count));
  const [full, over] = [behindStream(MAX_PIPELINED), behindStream(MAX_PIPELINED + 1)];
  await over.closed;
  await member().call('/v1/self', { method: 'PATCH', body: '{"meta": {"still": "open"}}' });
  await expect.poll(() => full.text).toContain('"still"');
});

testLimit('blobs.calls', 'one more is refused', async () => {
  const { problem } = await firstRefusal(member(), MAX_BLOB_CALLS, () =>
    head('POST /v1/blobs', { 'Content-Length': 1 }),
  );
  expectRefusal(problem, 503, 'overloaded', MAX_BLOB_CALLS);
});

testLimit('routing.fanouts', 'one more is refused', async () => {
  const { problem } = await firstRefusal(member(), MAX_FANOUTS, () =>
    head('POST /', { 'Ringside-Fanout': 'all', 'Content-Length': 1 }),
  );
  expectRefusal(problem, 503, 'overloaded', MAX_FANOUTS);
});

testLimit('messages.listeners', 'one more is refused, and all of them may stop reading', async () => {
  const [fresh] = await startCapped();
  const lines = await openLines(
    MAX_LISTENERS,
    fresh.url,
    () => head('GET /v1/messages'),
    (line) => line.status,
  );
  expectRefusal((await fresh.call('/v1/messages')).json, 503, 'overloaded', MAX_LISTENERS);
  for (const { socket } of lines) socket.pause();
  // JSON writes each of these bytes as six.
  const send = () =>
    fresh.call(`/v1/messages?to=${fresh.name}`, { method: 'POST', body: Buffer.alloc(65_536, 1) });
  // Those that fall behind first are cut off, until the last are refused together.
  for (let sent = 0; sent < 100 && (await send()).status === 200; sent++);
  expect((await send()).json.code).toBe('overloaded');
});

testLimit('topics.allUnread', 'subscribers are cut off before any has reached its own limit', async () => {
  const [fresh] = await startCapped();
  const keeper = await listen(fresh, '/v1/topics?name=t');
  const stalled = await openLines(
    128,
    fresh.url,
    () => head('GET /v1/topics?name=t'),
    (line) => line.status,
  );
  for (const { socket } of stalled) socket.pause();
  let sent = 0;
  const publishOne = async () => {
    await publish(fresh, 't', 'x'.repeat(MAX_VALUE_BYTES), '?cached=false');
    await expect.poll(() => keeper.values().length, { interval: 1 }).toBe(++sent);
  };
  while (sent < 1000 && (await fresh.metric(CUT_OFF)) === 0) await publishOne();
  // Those that were as far behind would reach their own limit with the next few. Together they have far less room.
  for (let more = 0; more < 4; more++) await publishOne();
  const left = stalled.length - (await fresh.metric(CUT_OFF));
  expect(left).toBeLessThan(stalled.length);
  expect(left).toBeGreaterThan(MAX_ALL_UNREAD_BYTES / MAX_UNREAD_BYTES);
});

testLimit('topics.lastValues', 'a subscriber to more is told of a gap', async () => {
  const [fresh] = await startCapped();
  for (const name of keysOf(LIMITS.lastValueBytes / MAX_VALUE_BYTES + 1))
    await publish(fresh, name, 'x'.repeat(MAX_VALUE_BYTES));
  await expect.poll(() => fresh.metric('topic_unsaved')).toBe(0);
  const [all, some] = [
    await listen(fresh, '/v1/topics?prefix='),
    await listen(fresh, '/v1/topics?prefix=key-1'),
  ];
  await expect.poll(() => [all.of('gap').length, some.values().length]).toEqual([1, 111]);
  expect(some.of('gap')).toEqual([]);
});

/** With nobody to confirm it, a frozen member is not taken for dead within a test. */
const startPair = () => startCapped({ size: 2, spec: { gossip: { profile: 'wan' } } });

testLimit('messages.sends', 'one more is refused while a member is frozen', async () => {
  const [sender, frozen] = await startPair();
  frozen.signal('SIGSTOP');
  const { problem } = await firstRefusal(sender, MAX_SENDS, () =>
    head(`POST /v1/messages?to=${frozen.name}`, { 'Content-Length': 0, 'Ringside-Timeout': '1h' }),
  );
  expectRefusal(problem, 503, 'overloaded', MAX_SENDS);
});

testLimit('maps.quorumTime', 'a frozen replica is given up on', async () => {
  const [writer, frozen] = await startPair();
  const path = `/v1/maps/m/${await writer.keyOf(writer)}`;
  await writer.call(path, { method: 'PUT' });
  await settleStore([writer, frozen]);
  frozen.signal('SIGSTOP');
  const startedAtMs = performance.now();
  // With so long a deadline, only the wait for the replica can end the call in time.
  const { json } = await writer.call(path, { method: 'PUT', headers: { 'Ringside-Timeout': '1h' } });
  expectRefusal(json, 503, 'no_quorum', frozen.name);
  expect(performance.now() - startedAtMs).toBeGreaterThan(0.9 * CALL_TIMEOUT_MS);
});

testLimit('maps.bytesInFlight', 'more is refused while a replica is frozen', async () => {
  const [writer, frozen] = await startPair();
  const ours = await writer.keyOf(frozen);
  await writer.call('/v1/maps/m/k', { method: 'PUT' });
  frozen.signal('SIGSTOP');
  const put = (index: number) =>
    head(`PUT /v1/maps/m/%7B${ours}%7D${index}`, { 'Content-Length': MIB }) + 'x'.repeat(MIB);
  const { problem } = await firstRefusal(writer, MAX_BYTES_IN_FLIGHT / MIB, put);
  expectRefusal(problem, 503, 'overloaded', MAX_BYTES_IN_FLIGHT);
});
