/** Peers on real loopback sockets. Whatever is started here stops when its test ends. */
import { createHash, randomInt } from 'node:crypto';
import { once } from 'node:events';
import net from 'node:net';
import { onTestFinished, vi } from 'vitest';
import { ClusterKeys } from '../../sidecar/crypto/cluster-keys.ts';
import { randomInstance } from '../../sidecar/crypto/sealer.ts';
import { Channel } from '../../sidecar/transport/channel.ts';
import { Frame } from '../../sidecar/transport/frames.ts';
import { PROTOCOL_VERSIONS } from '../../sidecar/transport/greeting.ts';
import { Links } from '../../sidecar/transport/links.ts';
import { listen } from '../../sidecar/transport/listen.ts';
import { PskTls } from '../../sidecar/transport/tls.ts';
import { Topic } from '../../sidecar/transport/topics.ts';
import { pack } from '../../sidecar/transport/wire.ts';

export const HOST = '127.0.0.1';
const PORTS = { first: 21_000, count: 1000 };
const MAX_PORT_TRIES = 50;

/** Waits until `check` stops throwing. */
export function eventually(check) {
  return vi.waitFor(check, { timeout: 10_000, interval: 2 });
}

/** The first id is the primary. One id always stands for one secret. */
export function keyringOf(...ids) {
  const keys = ids.map((id) => ({ id, secret: createHash('sha256').update(id).digest('base64') }));
  return { version: 1 as const, primary: ids[0], keys };
}

export function keysOf(ids = ['k1'], clusterId = 'test') {
  return new ClusterKeys(keyringOf(...ids), clusterId);
}

/** Calls `start` with ports of this suite's range until one is free, since test runs share it. */
export async function onFreePort(start) {
  for (let tries = 1; ; tries++) {
    try {
      return await start(PORTS.first + randomInt(PORTS.count));
    } catch (error) {
      if (tries === MAX_PORT_TRIES || !String(error).includes('another program has that port')) throw error;
    }
  }
}

/** Makes a TCP or TLS server listen, and returns its address. */
export function serve(server) {
  const sockets = new Set<net.Socket>();
  server.on('connection', (socket) => sockets.add(socket.on('error', () => {})));
  onTestFinished(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  return onFreePort(async (port) => {
    await listen(server, { host: HOST, port }, 'the port');
    return `${HOST}:${port}`;
  });
}

/** A listening `Links` that echoes `Topic.request` and records its events and `Topic.sync` messages. */
export function startPeer(name, options = {}) {
  const { keys = keysOf(), instance = randomInstance(), fixedSettings = {}, ...limits } = options;
  return onFreePort(async (port) => {
    const address = `${HOST}:${port}`;
    const self = { role: 'member' as const, name, instance, address, startedAtMs: 1, fixedSettings };
    const links = new Links({ self, keys, timeoutMs: 10_000, ...limits });
    onTestFinished(() => links.close());
    const peer = { ...self, port, keys, links, opened: [], closed: [], rejected: [], messages: [] };
    links.on('open', (link) => peer.opened.push(link));
    links.on('close', (link, error) => peer.closed.push({ link, error }));
    links.on('rejected', (reason) => peer.rejected.push(reason));
    links.onMessage(Topic.sync, (message) => peer.messages.push(message));
    links.onStream(Topic.request, echo);
    await links.listen({ host: HOST, port });
    return peer;
  });
}

/** Two peers, with the link that `a` dialled as each of them holds it. */
export async function startPair(optionsOfA = {}, optionsOfB = {}) {
  const [a, b] = await Promise.all([startPeer('a', optionsOfA), startPeer('b', optionsOfB)]);
  const opening = once(b.links, 'open');
  const link = await a.links.dial(b.address);
  const [back] = await opening;
  return { a, b, link, back };
}

function echo(stream, head) {
  stream.sendHead(head);
  stream.listener = {
    onData: (chunk) => stream.write(chunk),
    onDrain: () => stream.resume(),
    onEnd: () => stream.end(),
  };
}

/** A stream listener that keeps what it hears. `outcome` resolves to `end`, or to a reset's reason. */
export function recorder() {
  const chunks = [];
  let settle;
  const heard = {
    heads: [],
    isReading: true,
    outcome: new Promise((resolve) => (settle = resolve)),
    body: () => Buffer.concat(chunks),
    onHead: (head) => heard.heads.push(head.toString()),
    onData: (chunk) => {
      chunks.push(chunk);
      return heard.isReading;
    },
    onEnd: () => settle('end'),
    onReset: (reason) => settle(reason),
  };
  return heard;
}

export function openStream(link, topic = Topic.request, head = '') {
  const heard = recorder();
  return { stream: link.open(topic, Buffer.from(head), heard), heard };
}

/** What comes back from the echo. All that either end sent before it has then arrived too. */
export async function roundTrip(link, text = 'ping') {
  const { stream, heard } = openStream(link);
  stream.write(Buffer.from(text));
  stream.end();
  const outcome = await heard.outcome;
  return outcome === 'end' ? heard.body().toString() : outcome;
}

/** The error of a dial that must fail. */
export function failureOf(dial) {
  return dial.then(
    () => Promise.reject(new Error('the dial succeeded')),
    (error) => error,
  );
}

export function greetingOf(fields = {}) {
  return {
    versions: PROTOCOL_VERSIONS,
    role: 'member',
    name: 'raw',
    instance: randomInstance(),
    address: '',
    startedAtMs: 1,
    capabilities: [],
    fixedSettings: {},
    ...fields,
  };
}

/** An end that holds the key and sends whatever frames a test tells it to. */
export function rawEnd(socket) {
  const channel = new Channel(socket);
  const frames = [];
  channel.onFrame = (type, streamId, payload) => frames.push({ type, streamId, payload });
  onTestFinished(() => void socket.destroy());
  return { channel, frames, closed: new Promise((resolve) => (channel.onClose = resolve)) };
}

export async function dialRaw(peer) {
  const socket = new PskTls(peer.keys).connect({ host: HOST, port: peer.port });
  await once(socket, 'secureConnect');
  return rawEnd(socket);
}

/** A raw end whose link is open. `link` is the end that `peer` holds. */
export async function linkRaw(peer, fields = {}) {
  const raw = await dialRaw(peer);
  const opening = once(peer.links, 'open');
  raw.channel.send(Frame.hello, 0, pack(greetingOf(fields)));
  raw.channel.send(Frame.accept);
  const [link] = await opening;
  return { ...raw, link };
}

/** Forwards TCP to `peer` and keeps a capture. A test may hold back or cut either side of a connection. */
export async function startRelay(peer) {
  const relay = { address: '', connections: [], toListener: [], toDialler: [] };
  const server = net.createServer({ noDelay: true }, (dialler) => {
    const listener = net.connect({ host: HOST, port: peer.port, noDelay: true }).on('error', () => {});
    dialler.on('data', (chunk) => relay.toListener.push(chunk)).pipe(listener);
    listener.on('data', (chunk) => relay.toDialler.push(chunk)).pipe(dialler);
    relay.connections.push({ dialler, listener });
  });
  onTestFinished(() => relay.connections.forEach(({ listener }) => listener.destroy()));
  relay.address = await serve(server);
  return relay;
}

/** A promise that a test resolves when it chooses. */
export function gate() {
  let open;
  const opened = new Promise((resolve) => (open = resolve));
  return { open, opened };
}
