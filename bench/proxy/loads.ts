/** The ways of loading a port. Each fails if a request does, unless failures are what it counts. */
import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { connect, type Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { WebSocket } from 'ws';

const CONNECTIONS = 64;
const KEY_HEADER = 'Ringside-Key: room-1';

export interface Run {
  count: number;
  seconds: number;
}

export async function wrk(
  port: number,
  path: string,
  seconds: number,
  flags = ['-H', KEY_HEADER],
): Promise<Run> {
  const args = [
    '-t1',
    `-c${CONNECTIONS}`,
    `-d${seconds}s`,
    '--timeout',
    '10s',
    ...flags,
    `http://127.0.0.1:${port}${path}`,
  ];
  const { stdout } = await promisify(execFile)('wrk', args);
  if (/Non-2xx|Socket errors/.test(stdout)) throw new Error(`requests failed:\n${stdout}`);
  const count = Number(/(\d+) requests in/.exec(stdout)?.[1]);
  return { count, seconds: count / Number(/Requests\/sec:\s+([\d.]+)/.exec(stdout)?.[1]) };
}

export function echoScript(bytes: number): string {
  return `wrk.method = "POST"
    wrk.body = string.rep("x", ${bytes})
    wrk.headers["Content-Type"] = "application/octet-stream"
    wrk.headers["Ringside-Key"] = "room-1"`;
}

export async function openWebSocket(port: number, key: string): Promise<WebSocket> {
  const socket = new WebSocket(`ws://127.0.0.1:${port}/`, { headers: { 'Ringside-Key': key } });
  await once(socket, 'open');
  return socket;
}

/** Each socket sends 100 bytes again as soon as they are echoed. */
export async function pingPong(port: number, seconds: number): Promise<Run> {
  const sockets = await Promise.all(
    Array.from({ length: CONNECTIONS }, (_, index) => openWebSocket(port, `room-${index}`)),
  );
  const message = Buffer.alloc(100);
  let count = 0;
  for (const socket of sockets) {
    socket.send(message);
    socket.on('message', () => {
      count++;
      socket.send(message);
    });
  }
  const startedAtMs = performance.now();
  await sleep(seconds * 1000);
  for (const socket of sockets) socket.terminate();
  return { count, seconds: (performance.now() - startedAtMs) / 1000 };
}

/** Calls `send` 1,000 times a second, whether or not earlier calls have finished, until `isOver`. */
export async function pace(
  send: (index: number) => Promise<void>,
  isOver: (sent: number) => boolean,
): Promise<number> {
  const calls: Promise<void>[] = [];
  for (const startedAtMs = performance.now(); !isOver(calls.length); await sleep(1)) {
    while (calls.length < performance.now() - startedAtMs) calls.push(send(calls.length));
  }
  await Promise.all(calls);
  return calls.length;
}

/** Small requests at 1,000 a second. Returns the milliseconds that each took, any wait for a connection included. */
export async function latencies(port: number, seconds: number): Promise<number[]> {
  const sockets = Array.from({ length: CONNECTIONS }, () =>
    connect({ host: '127.0.0.1', port, noDelay: true }),
  );
  await Promise.all(sockets.map((socket) => once(socket, 'connect')));
  const idle = [...sockets];
  const waiting: ((socket: Socket) => void)[] = [];
  const samples: number[] = [];
  const send = async (): Promise<void> => {
    const startedAtMs = performance.now();
    const socket = idle.pop() ?? (await new Promise<Socket>((resolve) => waiting.push(resolve)));
    socket.write(`GET / HTTP/1.1\r\nHost: localhost\r\n${KEY_HEADER}\r\n\r\n`);
    let reply = '';
    while (!reply.includes('hello, world')) {
      reply += String(await once(socket, 'data'));
      if (!reply.startsWith('HTTP/1.1 200')) throw new Error(`a request failed: ${reply}`);
    }
    samples.push(performance.now() - startedAtMs);
    const next = waiting.shift();
    if (next) next(socket);
    else idle.push(socket);
  };
  await pace(send, (sent) => sent >= seconds * 1000);
  for (const socket of sockets) socket.destroy();
  return samples;
}
