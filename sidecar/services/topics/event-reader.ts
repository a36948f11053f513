import type { Socket } from 'node:net';
import { takeConnection } from '../../proxy/take-connection.ts';
import type { Gap, Message } from './core/protocol.ts';
import { updateBetween, type Topic } from './core/record.ts';
import type { Sink, Snapshot, Subscription } from './core/subscription.ts';
import type { Hub } from './hub.ts';
import type { Reader } from './readers.ts';
import { messageJson, topicView } from './views.ts';

/** The connection's end is the body's, so the same bytes serve every subscriber. */
const HEAD = Buffer.from(
  'HTTP/1.1 200 OK\r\nContent-Type: text/event-stream\r\nCache-Control: no-store\r\nConnection: close\r\n\r\n',
);
const BEATS_PER_HEARTBEAT = 15;
/** So that line readers cope. */
const SNAPSHOT_TOPICS = 100;

function event(name: string, json: string, id?: string): Buffer {
  return Buffer.from(`event: ${name}\ndata: ${json}\n${id === undefined ? '' : `id: ${id}\n`}\n`);
}

/** What the readers of one member share. */
export class EventWriter {
  readonly hub: Hub;
  #last: { message: Message; cursor: string; bytes: Buffer } | undefined;
  #joined: { chunks: Buffer[]; bytes: Buffer } | undefined;

  constructor(hub: Hub) {
    this.hub = hub;
  }

  /** A message goes to each of its subscribers in a row, and is written once. */
  message(message: Message, cursor: string): Buffer {
    if (this.#last?.message !== message || this.#last.cursor !== cursor) {
      const bytes = event('message', messageJson(this.hub.values, message, false), cursor);
      this.#last = { message, cursor, bytes };
    }
    return this.#last.bytes;
  }

  /** Subscribers of the same topics have the same events to write, and share one copy of them. */
  join(chunks: Buffer[]): Buffer {
    const [first] = chunks;
    if (first && chunks.length === 1) return first;
    const joined = this.#joined;
    if (joined?.chunks.length === chunks.length && chunks.every((chunk, at) => chunk === joined.chunks[at]))
      return joined.bytes;
    if (!joined) queueMicrotask(() => (this.#joined = undefined));
    return (this.#joined = { chunks, bytes: Buffer.concat(chunks) }).bytes;
  }
}

/** One subscription as server-sent events. It has no timer of its own, since there may be thousands. */
export class EventReader implements Sink, Reader {
  /** Called, and dropped, when the response is about to begin. */
  onSubscribed: (() => void) | undefined;
  readonly #writer: EventWriter;
  #socket: Socket;
  #subscription: Subscription | undefined;
  #unsent: Buffer[] | undefined;

  constructor(writer: EventWriter, socket: Socket) {
    this.#writer = writer;
    this.#socket = socket;
  }

  get unreadBytes(): number {
    return this.#socket.writableLength;
  }

  /** For the moment after the snapshot, before anything has been written. */
  takeOver(subscription: Subscription): void {
    this.#subscription = subscription;
    if (this.#socket.destroyed) return this.#close();
    this.#socket = takeConnection(this.#socket).on('close', this.#close.bind(this));
  }

  onSnapshot({ topics, lastValues, gaps, cursor }: Snapshot): void {
    const { readers, values, tallies } = this.#writer.hub;
    this.onSubscribed?.();
    this.onSubscribed = undefined;
    const events: [name: string, json: string][] = [];
    for (let at = 0; at === 0 || at < topics.length; at += SNAPSHOT_TOPICS) {
      const end = at + SNAPSHOT_TOPICS;
      events.push([
        'snapshot',
        JSON.stringify({ topics: topics.slice(at, end).map(topicView), more: end < topics.length }),
      ]);
    }
    for (const gap of gaps) events.push(['gap', JSON.stringify(gap)]);
    for (const value of lastValues) events.push(['message', messageJson(values, value, true)]);
    tallies.faults.add('gap', gaps.length);
    tallies.messages.add('delivered', lastValues.length);
    // Only the last has an id, so one who is cut off before it starts afresh.
    const chunks = events.map(([name, json], index) =>
      event(name, json, index === events.length - 1 ? cursor : undefined),
    );
    readers.add(this);
    for (const chunk of [HEAD, ...chunks]) this.#send(chunk);
  }

  onTopic(before: Topic | undefined, after: Topic | undefined): void {
    if (before && after?.record.type === before.record.type) {
      const update = updateBetween(before.properties, after.properties);
      if (Object.keys(update).length > 0) this.#send(event('properties', JSON.stringify(topicView(after))));
      return;
    }
    if (before) this.#send(event('unannounce', JSON.stringify({ name: before.record.name })));
    if (after) this.#send(event('announce', JSON.stringify(topicView(after))));
  }

  onMessage(message: Message, cursor: string): void {
    this.#writer.hub.tallies.messages.add('delivered');
    this.#send(this.#writer.message(message, cursor));
  }

  onGap(gap: Gap): void {
    this.#writer.hub.tallies.faults.add('gap');
    this.#send(event('gap', JSON.stringify(gap)));
  }

  flush(): void {
    const chunks = this.#unsent ?? [];
    this.#unsent = undefined;
    if (this.#socket.writable) this.#socket.write(this.#writer.join(chunks));
  }

  /** Spread over the period, or thousands would be written in one turn. */
  beat(count: number): void {
    const subscription = this.#subscription;
    if (!subscription || (count + subscription.id) % BEATS_PER_HEARTBEAT !== 0) return;
    // The id keeps a quiet stream's place from growing old.
    this.#send(Buffer.from(`:\nid: ${this.#writer.hub.relay.subscriptions.cursorOf(subscription)}\n\n`));
  }

  cutOff(): void {
    this.#close();
    this.#socket.destroy();
  }

  dismiss(): void {
    this.#close();
    this.#socket.end();
  }

  #close(): void {
    const { readers, relay } = this.#writer.hub;
    readers.delete(this);
    if (this.#subscription) relay.subscriptions.delete(this.#subscription);
  }

  #send(bytes: Buffer): void {
    if (this.#unsent) return void this.#unsent.push(bytes);
    this.#unsent = [bytes];
    this.#writer.hub.readers.schedule(this);
  }
}
