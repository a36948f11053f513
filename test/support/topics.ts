/** Clients of topics: over HTTP, and a bare one of NetworkTables that sends exactly what it is given. */
import { once } from 'node:events';
import { decodeMulti, encode } from '@msgpack/msgpack';
import { expect, onTestFinished } from 'vitest';
import { WebSocket } from 'ws';
import { subscribe } from './http.ts';
import type { Member } from './member.ts';

export const V41 = 'v4.1.networktables.first.wpi.edu';
export const V40 = 'networktables.first.wpi.edu';

export const topicPath = (name: string, query = '') => `/v1/topics/${encodeURIComponent(name)}${query}`;

export function publish(member: Member, name: string, body: string | Buffer, query = '', options = {}) {
  return member.call(topicPath(name, query), { method: 'POST', body, ...options });
}

export async function lastValue(member: Member, name: string) {
  return (await member.call(topicPath(name))).json.last?.value;
}

/** A stream that ends with the test. It resolves once the first event has come. */
export async function listen(member: Member, path: string, lastEventId?: string) {
  const reader = await subscribe(member.url, path, {
    headers: lastEventId ? { 'Last-Event-ID': lastEventId } : {},
  });
  onTestFinished(() => reader.close());
  await expect.poll(() => reader.events[0]?.event, { interval: 2 }).toBe('snapshot');
  const of = (name: string) => reader.events.filter(({ event }) => event === name).map(({ data }) => data);
  return Object.assign(reader, { of, values: () => of('message').map(({ value }) => value) });
}

export async function connectTables(member: Member, protocols = [V41, V40]) {
  const socket = new WebSocket(`${member.url.replace('http', 'ws')}/nt/test`, protocols);
  let lastSync = 1e6;
  const client = {
    socket,
    texts: [] as { method: string; params: any }[],
    values: [] as [id: number, timestampUs: number, code: number, value: any][],
    frames: [] as Buffer[],
    pings: 0,
    closed: undefined as [code: number, reason: string] | undefined,
    tell: (method: string, params: object) => socket.send(JSON.stringify([{ method, params }])),
    send: (...messages: unknown[]) =>
      socket.send(Buffer.concat(messages.map((each) => encode(each, { useBigInt64: true })))),
    of: (method: string, name: string) =>
      client.texts
        .filter((text) => text.method === method && text.params.name === name)
        .map(({ params }) => params),
    valuesOf: (name: string) =>
      client.values.filter(([id]) => id === client.of('announce', name).at(-1)?.id).map((each) => each[3]),
    /** Resolves when all that was sent before has been obeyed. */
    async sync() {
      const pubuid = ++lastSync;
      client.tell('publish', { name: 'sync', pubuid, type: 'int', properties: {} });
      await expect.poll(() => client.of('announce', 'sync').at(-1)?.pubuid, { interval: 2 }).toBe(pubuid);
    },
  };
  socket
    .on('ping', () => client.pings++)
    .on('close', (code, reason) => (client.closed = [code, String(reason)]));
  socket.on('message', (data: Buffer, isBinary) => {
    if (!isBinary) return void client.texts.push(...JSON.parse(String(data)));
    client.frames.push(data);
    client.values.push(...(decodeMulti(data) as Iterable<any>));
  });
  onTestFinished(() => socket.terminate());
  await once(socket, 'open');
  socket.on('error', () => {});
  return client;
}
