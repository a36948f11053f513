/** Clients that cost as little as can be, and the same for each system: they share the cores with it. */
import { once } from 'node:events';
import { connect, type Socket } from 'node:net';
import { encode } from '@msgpack/msgpack';
import { WebSocket } from 'ws';
import { redisCommand } from '../redis-command.ts';
import { untilOpen, untilOwners, type Rig, type Sidecar } from '../rig.ts';

/** Each message has this byte once, and nothing else that a subscriber reads has it. */
const MARK = '~';
const PAYLOAD = MARK.padEnd(100, 'x');
const READ_BUFFER = Buffer.alloc(256 * 1024);

export interface Closable {
  close(): void;
}

export interface Publisher extends Closable {
  /** Sends that many messages of 100 bytes in one write, without waiting for answers. */
  send(count: number): void;
}

export interface System {
  name: string;
  publisher(topic: string): Promise<Publisher>;
  /** Resolves once subscribed. `place` picks the member, and 0 is the publisher's. */
  subscriber(topic: string, place: number, onMessages: (count: number) => void): Promise<Closable>;
}

/** Resolves when `ready` has been read. */
export function listen(
  port: number,
  request: string,
  ready: string,
  onMessages: (count: number) => void,
): Promise<Closable> {
  return new Promise((resolve, reject) => {
    let head: string | undefined = '';
    const callback = (length: number): boolean => {
      const bytes = READ_BUFFER.subarray(0, length);
      if (head === undefined) {
        let count = 0;
        for (let at = bytes.indexOf(126); at >= 0; at = bytes.indexOf(126, at + PAYLOAD.length)) count++;
        onMessages(count);
      } else if ((head += bytes.toString()).includes(ready)) {
        head = undefined;
        resolve({ close: () => socket.destroy() });
      } else if (head.includes('problem+json')) reject(new Error(head));
      return true;
    };
    const socket = connect({ port, host: '127.0.0.1', onread: { buffer: READ_BUFFER, callback } });
    socket.on('error', reject).write(request);
  });
}

export function eventStream(
  port: number,
  query: string,
  onMessages: (count: number) => void,
): Promise<Closable> {
  return listen(port, `GET /v1/topics?${query} HTTP/1.1\r\nHost: localhost\r\n\r\n`, 'id: ', onMessages);
}

async function pipeline(port: number, request: string): Promise<Publisher> {
  const socket: Socket = connect({ port, host: '127.0.0.1', noDelay: true });
  await once(socket.resume(), 'connect');
  return { send: (count) => void socket.write(request.repeat(count)), close: () => socket.destroy() };
}

export async function networkTables(port: number, messages: object[]): Promise<WebSocket> {
  const socket = new WebSocket(`ws://127.0.0.1:${port}/nt/bench`, 'v4.1.networktables.first.wpi.edu');
  await once(socket, 'open');
  socket.send(JSON.stringify(messages));
  // Answered after all that precedes it has taken effect.
  const params = { name: 'ready', pubuid: 0, type: 'int', properties: {} };
  socket.send(JSON.stringify([{ method: 'publish', params }]));
  await new Promise<void>((resolve) =>
    socket.on('message', (data: Buffer, isBinary) => !isBinary && data.includes('"pubuid":0') && resolve()),
  );
  return socket.removeAllListeners('message');
}

export async function startRing(rig: Rig, size: number): Promise<Sidecar[]> {
  const ledger = { backend: 'lmdb', path: `${rig.folder}/ledger` };
  const config = rig.write('topics.json', JSON.stringify({ ledger, sidecar: { logLevel: 'error' } }));
  const first = rig.sidecar({ name: 'm0', config });
  await untilOpen(first.port);
  const others = Array.from({ length: size - 1 }, (_, index) =>
    rig.sidecar({ name: `m${index + 1}`, config, seeds: first.seed }),
  );
  for (const member of [first, ...others]) await untilOwners(member, size);
  return [first, ...others];
}

export function ringside(members: Sidecar[]): [http: System, networkTables: System] {
  const portOf = (place: number): number => members[place % members.length]?.port ?? 0;
  const subscriber: System['subscriber'] = (topic, place, onMessages) =>
    eventStream(portOf(place), `name=${topic}`, onMessages);
  const post = (topic: string): string =>
    `POST /v1/topics/${topic} HTTP/1.1\r\nHost: localhost\r\nContent-Length: ${PAYLOAD.length}\r\n\r\n${PAYLOAD}`;
  const publisher = async (name: string): Promise<Publisher> => {
    const socket = await networkTables(portOf(0), [
      { method: 'publish', params: { name, pubuid: 1, type: 'string', properties: {} } },
    ]);
    const send = (count: number): void =>
      socket.send(Buffer.concat(Array<Uint8Array>(count).fill(encode([1, Date.now() * 1000, 4, PAYLOAD]))));
    return { send, close: () => socket.terminate() };
  };
  return [
    {
      name: 'Ringside, published over HTTP',
      subscriber,
      publisher: (topic) => pipeline(portOf(0), post(topic)),
    },
    { name: 'Ringside, published over NetworkTables', subscriber, publisher },
  ];
}

export async function redis(rig: Rig): Promise<System> {
  const port = rig.port();
  rig.spawn('redis-server', ['--port', port, '--bind', '127.0.0.1', '--save', '', '--dir', rig.folder]);
  await untilOpen(port);
  return {
    name: 'Redis, one server',
    publisher: (topic) => pipeline(port, redisCommand(['PUBLISH', topic, PAYLOAD])),
    subscriber: (topic, _place, onMessages) =>
      listen(port, redisCommand(['SUBSCRIBE', topic]), ':1', onMessages),
  };
}

/**
 * Publishes for that long, with at most `window` messages that some subscriber has yet to read. It throws unless
 * every subscriber reads every one.
 */
export async function flood(
  system: System,
  topic: string,
  places: number[],
  window: number,
  durationMs: number,
): Promise<{ messages: number; seconds: number }> {
  const counts = places.map(() => 0);
  let [sent, slowest, isSending] = [0, 0, true];
  let onProgress = (): void => {};
  const subscribers = await Promise.all(
    places.map((place, index) =>
      system.subscriber(topic, place, (count) => {
        const before = counts[index] ?? 0;
        counts[index] = before + count;
        if (before === slowest && (slowest = Math.min(...counts)) > before) onProgress();
      }),
    ),
  );
  const publisher = await system.publisher(topic);
  const startedAtMs = performance.now();
  await new Promise<void>((resolve, reject) => {
    const deadline = setTimeout(
      () => reject(new Error(`${system.name}: one subscriber read ${slowest} of ${sent}`)),
      durationMs + 10_000,
    );
    onProgress = () => {
      isSending &&= performance.now() - startedAtMs < durationMs;
      const room = window - (sent - slowest);
      if (isSending && room >= window / 2) {
        sent += room;
        publisher.send(room);
      } else if (slowest === sent) resolve(clearTimeout(deadline));
    };
    onProgress();
  });
  const seconds = (performance.now() - startedAtMs) / 1000;
  for (const each of [publisher, ...subscribers]) each.close();
  if (counts.some((count) => count !== sent)) throw new Error(`${system.name}: a message was read twice`);
  return { messages: sent, seconds };
}
