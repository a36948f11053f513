/** Three copies of the same keys, kept by each system. */
import { execFileSync, type ChildProcess } from 'node:child_process';
import { pace } from '../proxy/loads.ts';
import { redisCommand } from '../redis-command.ts';
import { until, untilOpen, untilOwners, type Flags, type Rig, type Sidecar } from '../rig.ts';
import { Connection, saturate, type Exchange } from './connection.ts';

export const BATCH = 1000;
const VALUE = 'v'.repeat(100);
const BATCH_CONNECTIONS = 6;

export interface System {
  name: string;
  /** Those that take writes. */
  ports: number[];
  processes: ChildProcess[];
  get(key: string): Exchange;
  increment(key: string): Exchange;
  /** Puts of 100-byte values, answered once two copies have them. */
  putAll(keys: string[]): Exchange;
}

export const keyAt = (index: number): string => `key:${String(index).padStart(8, '0')}`;
export const keysFrom = (first: number): string[] =>
  Array.from({ length: BATCH }, (_, index) => keyAt(first + index));

export async function ringside(rig: Rig): Promise<System & { members: Sidecar[]; flags: Flags }> {
  const config = rig.write('store.json', JSON.stringify({ store: { maxMemory: '512Mi' } }));
  const first = rig.sidecar({ name: 'm0', config });
  const flags = { config, seeds: first.seed };
  const members = [first, rig.sidecar({ ...flags, name: 'm1' }), rig.sidecar({ ...flags, name: 'm2' })];
  for (const member of members) await untilOwners(member, 3);
  await untilFilled(first, 3);
  return {
    name: 'Ringside',
    members,
    flags,
    ports: members.map(({ port }) => port),
    processes: members.map(({ process }) => process),
    get: (key) => http('GET', `/v1/maps/bench/${key}`, '', (body) => body === VALUE),
    increment: (key) =>
      http('POST', `/v1/maps/counters/${key}/increment`, '{}', (body) => body.includes('"applied":true')),
    putAll(keys) {
      const operations = keys.map((key) => ({ op: 'put', key, valueBase64: btoa(VALUE) }));
      return http(
        'POST',
        '/v1/maps/bench',
        JSON.stringify({ operations }),
        (body) => !body.includes('"code"'),
      );
    },
  };
}

/** A primary and two replicas, with nothing on disk. */
export async function redis(rig: Rig): Promise<System> {
  const ports = [rig.port(), rig.port(), rig.port()];
  const [primary = 0] = ports;
  const common = [
    '--bind',
    '127.0.0.1',
    '--save',
    '',
    '--dir',
    rig.folder,
    '--repl-diskless-sync-delay',
    0,
    '--repl-diskless-load',
    'swapdb',
  ];
  const processes = ports.map((port) =>
    rig.spawn('redis-server', [
      '--port',
      port,
      ...common,
      ...(port === primary ? [] : ['--replicaof', '127.0.0.1', primary]),
    ]),
  );
  await untilOpen(primary);
  const info = (): string =>
    execFileSync('redis-cli', ['-p', String(primary), 'info', 'replication']).toString();
  await until('the replicas of Redis', async () => info().match(/state=online/g)?.length === 2);
  const wait = ['WAIT', '1', '0'];
  return {
    name: 'Redis',
    ports: [primary],
    processes,
    get: (key) => resp([['GET', key]], /^\$100\r\nv{100}\r\n$/),
    increment: (key) => resp([['INCR', `counter:${key}`], wait], /^:\d+\r\n:[12]\r\n$/),
    putAll: (keys) => resp([...keys.map((key) => ['SET', key, VALUE]), wait], /\+OK\r\n:[12]\r\n$/),
  };
}

/** Until that many members have every copy that they should. */
export function untilFilled({ port }: Sidecar, count: number): Promise<void> {
  return until('the copies', async () => {
    const response = await fetch(`http://127.0.0.1:${port}/v1/store`);
    const { since, members } = (await response.json()) as {
      since: number | null;
      members: { fillingPartitions?: number }[];
    };
    return (
      since !== null && members.filter(({ fillingPartitions }) => fillingPartitions === 0).length === count
    );
  });
}

/** Writes the keys from `first` up to `end`. */
export function fill(system: System, first: number, end: number): Promise<void> {
  let next = first;
  return saturate(system.ports, BATCH_CONNECTIONS, () =>
    next < end ? system.putAll(keysFrom((next += BATCH) - BATCH)) : undefined,
  );
}

/** Sends prepared batches round and round. Gives how many writes were answered. */
export async function overwrite(system: System, prepared: Exchange[], seconds: number): Promise<number> {
  const dueMs = performance.now() + seconds * 1000;
  let sent = 0;
  await saturate(system.ports, BATCH_CONNECTIONS, () =>
    performance.now() < dueMs ? prepared[sent++ % prepared.length] : undefined,
  );
  return sent * BATCH;
}

/** 1,000 exchanges a second, over all the ports. Gives the milliseconds that each took, any wait for a connection included. */
export async function timeEach(
  ports: number[],
  exchangeAt: (index: number) => Exchange,
  isOver: (sent: number) => boolean,
): Promise<number[]> {
  const idle = await Promise.all(
    Array.from({ length: 96 }, (_, index) => Connection.open(ports[index % ports.length] ?? 0)),
  );
  const waiting: ((connection: Connection) => void)[] = [];
  const samples: number[] = [];
  await pace(async (index) => {
    const exchange = exchangeAt(index);
    const startedAtMs = performance.now();
    const connection = idle.shift() ?? (await new Promise<Connection>((resolve) => waiting.push(resolve)));
    await connection.exchange(exchange);
    samples.push(performance.now() - startedAtMs);
    const next = waiting.shift();
    if (next) next(connection);
    else idle.push(connection);
  }, isOver);
  for (const connection of idle) connection.close();
  return samples;
}

function http(method: string, path: string, body: string, isRight: (body: string) => boolean): Exchange {
  const length = body === '' ? '' : `Content-Length: ${body.length}\r\n`;
  return {
    request: Buffer.from(`${method} ${path} HTTP/1.1\r\nHost: localhost\r\n${length}\r\n${body}`),
    judge(reply) {
      const bodyAt = reply.indexOf('\r\n\r\n') + 4;
      if (bodyAt < 4 || reply.length - bodyAt < Number(/content-length: (\d+)/i.exec(reply)?.[1]))
        return false;
      if (reply.startsWith('HTTP/1.1 200') && isRight(reply.slice(bodyAt))) return true;
      throw new Error(`a request failed: ${reply.slice(0, 1000)}`);
    },
  };
}

function resp(commands: string[][], ending: RegExp): Exchange {
  return {
    request: Buffer.from(commands.map(redisCommand).join('')),
    judge(reply) {
      if (reply.includes('-')) throw new Error(`Redis refused: ${reply.slice(0, 1000)}`);
      return ending.test(reply.slice(-128));
    },
  };
}
