import type { WebSocket } from 'ws';
import type { Message } from '../core/protocol.ts';
import { isLater, type Properties, type Topic } from '../core/record.ts';
import type { Hub } from '../hub.ts';
import { codeOf } from '../values.ts';
import { encodeUpdate } from './frames.ts';

/** Values share a frame up to this size, which is well within loopback's MTU. */
const FRAME_BYTES = 16 * 1024;

interface Announced {
  id: number;
  topic: Topic;
  /** Of the last value given. The value itself is not kept. */
  sent: Pick<Message, 'origin' | 'stampUs' | 'rankUs'> | undefined;
  sentAtMs: number;
}

/** What one client is told: each topic once under its id, and each value once, at the pace that it asked for. */
export class Outbox {
  readonly #hub: Hub;
  readonly #onUnsent: () => void;
  readonly #announced = new Map<string, Announced>();
  readonly #waiting = new Map<Announced, { message: Message; dueMs: number }>();
  readonly #unsent: (string | Buffer)[] = [];
  /** The `ack` of a change that another client made. */
  readonly #noAck: false | undefined;
  #answering: string | undefined;
  #lastId = 0;
  #sweep: { timer: NodeJS.Timeout; atMs: number } | undefined;

  constructor(hub: Hub, client: string, onUnsent: () => void) {
    // The specification leaves it out, and ntcore-ts-client then throws.
    this.#noAck = client.startsWith('ntcore-ts') ? false : undefined;
    this.#hub = hub;
    this.#onUnsent = onUnsent;
  }

  /** As the client knows it. */
  topicOf(name: string): Topic | undefined {
    return this.#announced.get(name)?.topic;
  }

  /** A publisher is answered though the topic has been announced. If `publish` makes it, that is all that is said. */
  answerPublish(name: string, pubuid: number, publish: () => Topic): void {
    this.#answering = name;
    try {
      this.announce(publish(), pubuid);
    } finally {
      this.#answering = undefined;
    }
  }

  announce(topic: Topic, pubuid?: number): void {
    const { name, type } = topic.record;
    const known = this.#announced.get(name);
    if (pubuid === undefined && (known || name === this.#answering)) return;
    const id = known?.id ?? ++this.#lastId;
    if (!known) this.#announced.set(name, { id, topic, sent: undefined, sentAtMs: -Infinity });
    this.#tell('announce', { name, id, type, pubuid, properties: topic.properties });
  }

  unannounce(name: string): void {
    const known = this.#announced.get(name);
    if (!known) return;
    const waiting = this.#waiting.get(known);
    if (waiting) this.#give(known, waiting.message);
    this.#announced.delete(name);
    this.#tell('unannounce', { name, id: known.id });
  }

  /** An empty `update` is worth sending only as an acknowledgement. */
  setProperties(topic: Topic, update: Properties, isAck: boolean): void {
    const { name } = topic.record;
    const known = this.#announced.get(name);
    if (known) known.topic = topic;
    if (isAck || Object.keys(update).length > 0)
      this.#tell('properties', { name, ack: isAck || this.#noAck, update });
  }

  /** Without a period it is sent now. With one, only the latest value is, at most that often. */
  offer(message: Message, periodMs?: number): void {
    const known = this.#announced.get(message.name);
    if (known?.topic.record.type !== message.type) return;
    if (known.sent?.stampUs === message.stampUs && known.sent.origin === message.origin) return;
    if (periodMs === undefined) return this.#give(known, message);
    const rival = this.#waiting.get(known);
    const dueMs = Math.min(rival?.dueMs ?? Infinity, known.sentAtMs + periodMs);
    const isKept = rival !== undefined && isLater(rival.message, message);
    this.#waiting.set(known, { message: isKept ? rival.message : message, dueMs });
    if (dueMs <= performance.now()) this.#give(known, isKept ? rival.message : message);
    else this.#sweepAt(dueMs);
  }

  /** A cached value, unless the client has been given a later one. It gets the same one again only if it asked. */
  offerLast(message: Message, isAsked: boolean): void {
    const known = this.#announced.get(message.name);
    if (!known || this.#waiting.has(known)) return;
    if (!known.sent || isLater(message, known.sent) || (isAsked && !isLater(known.sent, message)))
      this.#give(known, message);
  }

  /** Drops the waiting values that no subscription wants any more. */
  keepWaiting(isWanted: (name: string) => boolean): void {
    for (const [known, { message }] of this.#waiting)
      if (!isWanted(message.name)) this.#waiting.delete(known);
  }

  /** Each text message has a frame of its own, since ntcore-ts-client looks for an answer only in the first. */
  flush(socket: WebSocket): void {
    let [values, bytes]: [Buffer[], number] = [[], 0];
    const sendValues = (): void => {
      if (values.length > 0) socket.send(Buffer.concat(values));
      [values, bytes] = [[], 0];
    };
    for (const part of this.#unsent.splice(0)) {
      if (typeof part === 'string' || bytes + part.length > FRAME_BYTES) sendValues();
      if (typeof part === 'string') socket.send(part);
      else {
        values.push(part);
        bytes += part.length;
      }
    }
    sendValues();
  }

  push(part: string | Buffer): void {
    if (this.#unsent.push(part) === 1) this.#onUnsent();
  }

  /** Gives every waiting value now. */
  hurry(): void {
    clearTimeout(this.#sweep?.timer);
    this.#sweep = undefined;
    for (const [known, { message }] of this.#waiting) this.#give(known, message);
  }

  #tell(method: string, params: object): void {
    this.push(JSON.stringify([{ method, params }]));
  }

  #give(known: Announced, message: Message): void {
    const { values, tallies } = this.#hub;
    this.#waiting.delete(known);
    known.sent = { origin: message.origin, stampUs: message.stampUs, rankUs: message.rankUs };
    known.sentAtMs = performance.now();
    tallies.messages.add('delivered');
    this.push(encodeUpdate(values, known.id, message.timestampUs, codeOf(message.type), message.value));
  }

  #sweepAt(atMs: number): void {
    if (atMs >= (this.#sweep?.atMs ?? Infinity)) return;
    clearTimeout(this.#sweep?.timer);
    const sweep = (): void => {
      this.#sweep = undefined;
      const nowMs = performance.now();
      for (const [known, { message, dueMs }] of this.#waiting) {
        if (dueMs <= nowMs) this.#give(known, message);
        else this.#sweepAt(dueMs);
      }
    };
    this.#sweep = { atMs, timer: setTimeout(sweep, Math.ceil(atMs - performance.now())).unref() };
  }
}
