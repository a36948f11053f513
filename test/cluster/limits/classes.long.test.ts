/** Limits that a real process cannot reach cheaply, against the class that keeps each. */
import { EventEmitter, once } from 'node:events';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { expect, onTestFinished, vi } from 'vitest';
import { EventStream, MAX_UNREAD_BYTES } from '../../../sidecar/api/event-stream.ts';
import { loadSettings } from '../../../sidecar/config/load.ts';
import { MAX_SESSIONS, Sealer, randomInstance } from '../../../sidecar/crypto/sealer.ts';
import { MAX_SRV_TARGETS, SeedResolver } from '../../../sidecar/discovery/dns.ts';
import { MAX_WATCHES } from '../../../sidecar/ledger/checked-ledger.ts';
import { MAX_LOST, Reconnector } from '../../../sidecar/membership/core/reconnector.ts';
import { MAX_MEMBERS } from '../../../sidecar/membership/core/table.ts';
import { Deliveries, MAX_DELIVERIES } from '../../../sidecar/proxy/deliveries.ts';
import {
  HEAD_TIMEOUT_MS,
  HttpPort,
  KEEP_ALIVE_MS,
  MAX_CONNECTIONS,
} from '../../../sidecar/proxy/http-port.ts';
import { rerouteLimitMs } from '../../../sidecar/proxy/reroute-limit.ts';
import { MAX_EXCHANGES, Router } from '../../../sidecar/proxy/router.ts';
import { MAX_WAITING, WaitingRoom } from '../../../sidecar/proxy/waiting-room.ts';
import { KeyQueue, MAX_WRITES } from '../../../sidecar/services/records/key-queue.ts';
import { createSidecar } from '../../../sidecar/sidecar.ts';
import { MAX_CALLS } from '../../../sidecar/store/open-store.ts';
import { createLogger } from '../../../sidecar/telemetry/logger.ts';
import { Metrics } from '../../../sidecar/telemetry/metrics.ts';
import { useCluster } from '../../support/cluster.ts';
import { DnsServer } from '../../support/dns-server.ts';
import { problem } from '../../support/ledger/calls.ts';
import { ledgerOf } from '../../support/ledger/open.ts';
import { expectRefusal, head, openLine, openLines, testLimit } from '../../support/limits.ts';
import { keysOf } from '../../support/links.ts';
import { Driver, peer } from '../../unit/membership/driver.ts';

const cluster = useCluster();
const times = <Item>(length: number, make: (index: number) => Item) =>
  Array.from({ length }, (_, index) => make(index));
const overloaded = (limit: number) => problem('overloaded', new RegExp(`${limit}`));
const HEAD = {
  key: 'k',
  ring: 'default',
  method: 'GET',
  target: '/',
  fields: '',
  framing: 'none',
  patienceMs: 60_000,
};

function useFakeTimers() {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
}

/** Node keeps these limits. It is checked that its server has each, which is then lowered to one that a test can pass. */
async function portWith(setting: string, limit: number, lowered: number) {
  let server;
  const port = new HttpPort(({ socket }, response) => ((server = socket.server), response.end()));
  const address = { host: '127.0.0.1', port: cluster.ports.take() };
  await port.listen(address, 'the port');
  port.open();
  onTestFinished(() => port.stopAccepting());
  const url = `http://127.0.0.1:${address.port}`;
  const ask = () => openLine(url, head('GET /', { Connection: 'close' }));
  await ask().closed;
  expect(server[setting]).toBe(limit);
  server[setting] = lowered;
  return { url, ask, server };
}

testLimit('requests.connections', 'one more closes, until another leaves', async () => {
  const { url, ask } = await portWith('maxConnections', MAX_CONNECTIONS, 8);
  const lines = await openLines(
    8,
    url,
    () => head('GET /'),
    (line) => line.status,
  );
  expect(await ask().status).toBe(0);
  lines[0].socket.destroy();
  await expect.poll(() => ask().status).toBe(200);
});

testLimit('requests.headTime', 'a head that stops closes its connection', async () => {
  const { url, ask, server } = await portWith('headersTimeout', HEAD_TIMEOUT_MS, 100);
  expect(server.connectionsCheckingInterval).toBeLessThan(HEAD_TIMEOUT_MS / 10);
  expect(await openLine(url, 'GET /').status).toBe(0);
  await expect.poll(() => ask().status).toBe(200);
});

testLimit('requests.idleTime', 'an idle connection closes', async () => {
  const { url, ask } = await portWith('keepAliveTimeout', KEEP_ALIVE_MS, 1);
  const idle = openLine(url, head('GET /'));
  await idle.closed;
  expect([await idle.status, await ask().status]).toEqual([200, 200]);
});

testLimit('requests.unread', 'a reader that stops is cut off', async () => {
  const server = createServer();
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  openLine(`http://127.0.0.1:${server.address().port}`, head('GET /')).socket.pause();
  const [, response] = await once(server, 'request');
  const stream = new EventStream(response);
  const text = 'x'.repeat(65_536);
  let mostBytes = 0;
  for (let sent = 0; sent < 1000 && !response.destroyed; sent++) {
    mostBytes = Math.max(mostBytes, response.writableLength);
    stream.send('event', { text });
    await new Promise(setImmediate);
  }
  expect(response.destroyed).toBe(true);
  expect(mostBytes).toBeGreaterThan(MAX_UNREAD_BYTES);
  expect(mostBytes).toBeLessThan(MAX_UNREAD_BYTES + 2 * text.length);
});

/** A router whose every key is another member's, which `reach` dials. It returns what sends a request. */
function routerWith(reach: () => Promise<never>, limitMs = Infinity) {
  useFakeTimers();
  const router = new Router({
    membership: { self: peer(0), reach },
    placement: { ring: () => ({ ownerOfKey: () => peer(1) }), doubtAbout() {} },
    links: { onStream() {}, to() {} },
    metrics: new Metrics(),
    rerouteLimitMs: limitMs,
  });
  return () => {
    const response = Object.assign(new EventEmitter(), {
      json: undefined,
      writeHead: () => response,
      end: (body) => (response.json = JSON.parse(body)),
    });
    router.routeLocal({ url: '/', headers: { 'ringside-key': 'k' }, rawHeaders: [] }, response);
    return response;
  };
}

testLimit('routing.exchanges', 'one more is refused, until another leaves', () => {
  const send = routerWith(() => new Promise(() => {}));
  const responses = times(MAX_EXCHANGES, send);
  expect(responses.at(-1).json).toBeUndefined();
  expectRefusal(send().json, 503, 'overloaded', MAX_EXCHANGES);
  responses[0].emit('close');
  expect(send().json).toBeUndefined();
});

testLimit(
  'routing.rerouteTime',
  "a request for an owner that stays away gets the last attempt's error",
  async () => {
    const limitMs = rerouteLimitMs({ mode: 'affinity', lease: 0 });
    const response = routerWith(() => Promise.reject(new Error('it is away')), limitMs)();
    await vi.advanceTimersByTimeAsync(limitMs - 1);
    expect(response.json).toBeUndefined();
    await vi.advanceTimersByTimeAsync(1000);
    expectRefusal(response.json, 502, 'owner_unreachable', 'it is away');
  },
);

testLimit('routing.deliveries', 'one more is refused, until another leaves', () => {
  useFakeTimers();
  const deliveries = new Deliveries({
    membership: Object.assign(new EventEmitter(), { self: peer(0) }),
    ownership: Object.assign(new EventEmitter(), { stateOf: () => 'owned', begin() {}, end() {} }),
    partitions: 1,
    pool: { take: () => ({ send() {}, abort() {} }) },
    metrics: new Metrics(),
  });
  const deliver = () => deliveries.deliver(HEAD, 'other', {});
  const [first] = times(MAX_DELIVERIES, deliver);
  expect(deliveries.requests).toBe(MAX_DELIVERIES);
  expect(deliver()).toEqual({
    code: 'overloaded',
    delivered: 'no',
    detail: expect.stringContaining(`${MAX_DELIVERIES}`),
  });
  first.abort();
  expect(deliver()).not.toHaveProperty('code');
});

testLimit('handoff.waiting', 'one more is refused, until another leaves', () => {
  useFakeTimers();
  const room = new WaitingRoom('m0', () => {});
  const admit = () => room.admit(HEAD, {}, () => undefined);
  const [first] = times(MAX_WAITING, admit);
  expect(room.size).toBe(MAX_WAITING);
  expect(admit()).toEqual({
    code: 'overloaded',
    delivered: 'no',
    detail: expect.stringContaining(`${MAX_WAITING}`),
  });
  first.abort();
  expect(admit()).not.toHaveProperty('code');
});

testLimit('membership.members', 'further ones are ignored, and known ones still change', () => {
  const driver = new Driver(MAX_MEMBERS + 1);
  expect([driver.stateOf(MAX_MEMBERS - 1), driver.stateOf(MAX_MEMBERS)]).toEqual(['alive', undefined]);
  driver.hear(1, { member: peer(2, { state: 'left', incarnation: 1 }) });
  expect(driver.stateOf(2)).toBe('left');
});

testLimit('membership.lost', 'the oldest is forgotten', () => {
  const reconnector = new Reconnector({ nowMs: 0 });
  for (let index = 0; index <= MAX_LOST; index++) reconnector.onLost(peer(index));
  reconnector.onAccountedFor(peer(0));
  expect(reconnector.size).toBe(MAX_LOST);
});

testLimit('membership.srvTargets', 'further ones are ignored', async () => {
  const dns = await new DnsServer().start();
  onTestFinished(() => dns.close());
  dns.records.set(
    '_r._tcp.test',
    times(MAX_SRV_TARGETS + 1, (index) => ({ name: 'h.test', port: index + 1 })),
  );
  dns.records.set('h.test', ['127.0.0.1']);
  expect(await new SeedResolver(dns.address).resolve('_r._tcp.test')).toHaveLength(MAX_SRV_TARGETS);
});

testLimit('security.sessions', 'the least recently heard is forgotten', () => {
  const [keys, instance] = [keysOf(), randomInstance()];
  const sealer = () => new Sealer(keys, 'aes-256-gcm', instance);
  const recipient = sealer();
  const datagrams = times(MAX_SESSIONS + 1, () => sealer().seal(instance, Buffer.from('hello')));
  for (const datagram of datagrams) recipient.open(datagram, 0);
  expect([1, 0].map((index) => String(recipient.open(datagrams[index], 0)))).toEqual(['replayed', 'hello']);
});

testLimit('maps.calls', 'one more is refused, until the others end', async () => {
  const settings = await loadSettings({ keyring: cluster.keyring, bind: '127.0.0.1' }, {});
  const store = await (await createSidecar(settings, createLogger('silent'))).store.open();
  const gate = new EventEmitter();
  const opened = once(gate, 'open');
  const held = times(MAX_CALLS, () => store.hold(() => opened));
  const submit = () => store.submit([{ op: 'get', id: store.idOf('s', 'k') }], { timeoutMs: 1 });
  await expect(submit()).rejects.toMatchObject(overloaded(MAX_CALLS));
  gate.emit('open');
  await Promise.all(held);
  expect(await submit()).toHaveLength(1);
});

testLimit('records.writes', 'one more is refused, until the others end', async () => {
  const queue = new KeyQueue();
  const write = (key: number) => queue.run(`${key}`, 0, new AbortController().signal, async () => 'done');
  const writes = times(MAX_WRITES, write);
  await expect(write(MAX_WRITES)).rejects.toMatchObject(overloaded(MAX_WRITES));
  await Promise.all(writes);
  expect(await write(0)).toBe('done');
});

testLimit('ledger.watches', 'one more is refused, and the ledger still answers', async () => {
  const ledger = ledgerOf({ backend: 'lmdb', path: join(cluster.folder, 'ledger') });
  const stoppers = times(MAX_WATCHES + 1, () => new AbortController());
  onTestFinished(() => stoppers.forEach((stopper) => stopper.abort()));
  const watches = stoppers.map(({ signal }) => ledger.watch('', 0, signal).next());
  await expect(watches.at(-1)).rejects.toMatchObject(overloaded(MAX_WATCHES));
  expect(await ledger.get('key')).toBeUndefined();
});
