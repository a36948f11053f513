import { once, type EventEmitter } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { WebSocketServer } from 'ws';
import type { Holdings } from '../checks/holdings.ts';
import type { Member } from './member.ts';
import { follow } from './stream.ts';

/** So that hand-offs find requests in hand. */
const WORK_MS = 30;

/** What an app has had in hand. Times are on the soak's clock. */
export interface Arrival {
  id: string;
  member: string;
  partition: string;
  fence: number;
  startMs: number;
  endMs: number;
}

/** The app of one member. It answers with the member's id and what it was sent, and emits `arrival` on `events`. */
export async function startApp(id: string, port: number, events: EventEmitter) {
  const server = createServer(async (request, response) => {
    const { headers, url = '' } = request;
    const startMs = performance.now();
    const [body] = await Promise.all([text(request).catch(() => ''), sleep(WORK_MS)]);
    const [partition, fence] = [String(headers['ringside-partition']), Number(headers['ringside-fence'])];
    events.emit('arrival', { id: url, member: id, partition, fence, startMs, endMs: performance.now() });
    response.end(`${id} ${body}`);
  });
  server.keepAliveTimeout = 0;
  new WebSocketServer({ server }).on('connection', (socket) =>
    socket.on('error', () => {}).on('message', (data: Buffer) => socket.send(`${id} ${String(data)}`)),
  );
  await once(server.listen(port, '127.0.0.1'), 'listening');
  return () => server.close().closeAllConnections();
}

/** Holds partitions as docs/exclusive.md tells an app to, and acknowledges hand-offs. */
export async function holdPartitions(member: Member, holdings: Holdings) {
  const { id } = member;
  const stream = await follow(member, '/v1/ownership?ack=soak', (event, data) => {
    if (data.mode === 'affinity') holdings.renew(id, Infinity, Date.now());
    if (event === 'snapshot' || event === 'acquired') holdings.take(id, data.partitions, Date.now());
    if (event === 'lease') holdings.renew(id, data.validUntil, Date.now());
    if (['releasing', 'released', 'lost'].includes(event)) holdings.drop(id, data.partitions);
    if (event !== 'releasing') return;
    const body = JSON.stringify({ ack: 'soak', handoff: data.handoff });
    void member.ask('/v1/ownership/release', { method: 'POST', body });
  });
  void stream.ended.then(() => {
    holdings.forget(id);
    if (!member.endedBy) member.emit('fault', 'ended its ownership stream');
  });
}
