import type { Socket } from 'node:net';
import type { WebSocket } from 'ws';
import { Problem } from '../../../errors/problem.ts';
import { messageOf } from '../../../errors/user-error.ts';
import { topicOf, updateBetween, type Properties, type Topic } from '../core/record.ts';
import type { Hub } from '../hub.ts';
import type { Reader } from '../readers.ts';
import { CLOCK_ID, decodeBinary, decodeText, encodeUpdate, type Incoming } from './frames.ts';
import { Outbox } from './outbox.ts';
import { Publishers } from './publishers.ts';
import { Subscribers } from './subscribers.ts';

export const Subprotocol = {
  v41: 'v4.1.networktables.first.wpi.edu',
  v40: 'networktables.first.wpi.edu',
  clock: 'rtt.networktables.first.wpi.edu',
} as const;

export const MAX_FRAME_BYTES = 1024 * 1024;
/** A client of version 4.1 is pinged every second, and is dropped after leaving this many unanswered. */
export const MAX_SILENT_BEATS = 10;
/** The longest that a client's later messages wait for its subscription to begin. */
const JOIN_PATIENCE_MS = 1000;
/** After reading this much, a connection gives way to the others. */
const TURN_BYTES = 32 * 1024;
export const MAX_REASON_BYTES = 123;
const CLOSE_CODES: Partial<Record<Problem['code'], number>> = {
  too_many_topics: 1008,
  too_many_subscriptions: 1008,
  too_large: 1009,
  overloaded: 1013,
};

/** One WebSocket. It obeys its client's messages in order, and ignores what the specification says to. */
export class Connection implements Reader {
  readonly #hub: Hub;
  readonly #client: string;
  readonly #socket: WebSocket;
  readonly #carrier: Socket;
  readonly #outbox: Outbox;
  readonly #publishers: Publishers;
  readonly #subscribers: Subscribers;
  /** Messages that wait behind a subscription, so that it sees what they publish. */
  #held: Incoming[] = [];
  #joining: NodeJS.Timeout | undefined;
  #acknowledging: { name: string; update: Properties } | undefined;
  /** What has been read since it last gave way. */
  #readBytes = 0;
  #silentBeats = 0;
  #isClosed = false;

  constructor(hub: Hub, client: string, socket: WebSocket, carrier: Socket) {
    this.#hub = hub;
    this.#client = client;
    this.#socket = socket;
    this.#carrier = carrier;
    this.#outbox = new Outbox(hub, client, () => hub.readers.schedule(this));
    this.#publishers = new Publishers(hub);
    this.#subscribers = new Subscribers(hub, this.#outbox, () => {
      queueMicrotask(() => this.#subscribers.isJoining || this.#goOn());
    });
    hub.relay.watchers.add(this.#onTopic);
    socket.on('message', (data: Buffer, isBinary) => this.#receive(data, isBinary));
    // The answer to a ping is unread output like any other.
    socket.on('ping', () => hub.readers.schedule(this)).on('pong', () => (this.#silentBeats = 0));
    socket.on('error', (error) => this.#warn('closed', messageOf(error))).on('close', () => this.#onHangUp());
  }

  get unreadBytes(): number {
    return this.#socket.bufferedAmount;
  }

  flush(): void {
    this.#carrier.cork();
    this.#outbox.flush(this.#socket);
    this.#carrier.uncork();
  }

  /** Clients of version 4.0 mishandle pings. */
  beat(): void {
    if (this.#socket.protocol !== Subprotocol.v41) return;
    if (this.#silentBeats++ < MAX_SILENT_BEATS) this.#socket.ping();
    else this.cutOff();
  }

  cutOff(): void {
    this.#release();
    this.#socket.terminate();
  }

  dismiss(): void {
    this.#outbox.hurry();
    this.#close(1012, 'This member is leaving the ring.');
  }

  #receive(data: Buffer, isBinary: boolean): void {
    const { values, relay } = this.#hub;
    this.#silentBeats = 0;
    if (this.#isClosed) return;
    for (const message of isBinary ? decodeBinary(values, data) : decodeText(data.toString())) {
      if (message?.method === 'value' && message.id === CLOCK_ID)
        this.#outbox.push(
          encodeUpdate(values, CLOCK_ID, relay.origin.clock.next(), message.code, message.bytes),
        );
      else this.#held.push(this.#socket.protocol === Subprotocol.clock ? undefined : message);
    }
    if (!this.#joining) this.#goOn();
    this.#readBytes += data.length;
    if (this.#readBytes < TURN_BYTES || this.#socket.isPaused) return;
    this.#socket.pause();
    setImmediate(this.#readOn);
  }

  /** A client can send faster than links carry, and would overrun members that are doing their best. */
  readonly #readOn = (): void => {
    if (!this.#isClosed && (this.#joining || this.#hub.sessions.isCongested))
      return void setTimeout(this.#readOn, 1);
    this.#readBytes = 0;
    this.#socket.resume();
  };

  #goOn(): void {
    clearTimeout(this.#joining);
    this.#joining = undefined;
    const held = this.#held;
    let done = 0;
    while (done < held.length && !this.#isClosed) {
      const message = held[done++];
      this.#try(message);
      // Subscriptions in a row join together.
      const endsRow = message?.method === 'subscribe' && held[done]?.method !== 'subscribe';
      if (!endsRow || !this.#subscribers.isJoining) continue;
      this.#joining = setTimeout(() => this.#goOn(), JOIN_PATIENCE_MS);
      break;
    }
    this.#held = held.slice(done);
  }

  /** The protocol has no message for an error, so a limit closes the connection, with its cause as the reason. */
  #try(message: Incoming): void {
    try {
      if (message) return this.#obey(message);
      this.#ignore('It is malformed, or not one that a client sends.');
    } catch (error) {
      const problem = error instanceof Problem ? error : new Problem('internal', messageOf(error));
      const closeCode = problem.code === 'internal' ? 1011 : CLOSE_CODES[problem.code];
      const cause = `${problem.code}: ${problem.message}`;
      if (closeCode) {
        this.#warn('closed', cause);
        this.#close(closeCode, cause);
      } else this.#ignore(cause);
    }
  }

  #ignore(cause: string): void {
    this.#hub.tallies.faults.add('ignored');
    this.#warn('ignored', cause);
  }

  #obey(message: NonNullable<Incoming>): void {
    if (message.method === 'subscribe') {
      const { subuid, topics, options } = message.params;
      return this.#subscribers.add(subuid, topics, options);
    }
    if (message.method === 'value') this.#publishers.publish(message);
    else if (message.method === 'unpublish') this.#publishers.delete(message.params.pubuid);
    else if (message.method === 'unsubscribe') this.#subscribers.delete(message.params.subuid);
    else if (message.method === 'setproperties')
      this.#setProperties(message.params.name, message.params.update);
    else {
      const { params } = message;
      this.#outbox.answerPublish(params.name, params.pubuid, () =>
        this.#publishers.add(params.pubuid, params),
      );
    }
  }

  #setProperties(name: string, update: Properties): void {
    const { origin, catalogue } = this.#hub.relay;
    const topic = catalogue.get(name);
    if (!topic) return;
    this.#acknowledging = { name, update };
    try {
      origin.setProperties(topic, update);
      this.#acknowledge(name);
    } finally {
      this.#acknowledging = undefined;
    }
  }

  /** It precedes the `unannounce` that the change may cause. */
  #acknowledge(name: string): void {
    const record = this.#hub.relay.catalogue.recordOf(name);
    if (this.#acknowledging?.name !== name || !record) return;
    this.#outbox.setProperties(topicOf(record), this.#acknowledging.update, true);
    this.#acknowledging = undefined;
  }

  /** Whatever has been announced is kept up to date, though no subscription matches it. */
  readonly #onTopic = (before: Topic | undefined, after: Topic | undefined): void => {
    const name = (after ?? before)?.record.name ?? '';
    this.#acknowledge(name);
    const known = this.#outbox.topicOf(name);
    if (!known) return;
    if (after?.record.type === known.record.type)
      return this.#outbox.setProperties(after, updateBetween(known.properties, after.properties), false);
    this.#outbox.unannounce(name);
    if (after) this.#outbox.announce(after);
  };

  #warn(outcome: 'ignored' | 'closed', cause: string): void {
    const what = outcome === 'ignored' ? 'message was ignored' : 'connection was closed';
    this.#hub.warnings.warn(outcome, { client: this.#client }, `a NetworkTables ${what}: ${cause}`);
  }

  #close(code: number, reason: string): void {
    this.flush();
    this.#release();
    this.#socket.resume();
    this.#socket.close(code, reason.replace(/[^ -~]/g, '?').slice(0, MAX_REASON_BYTES));
  }

  /** A client may publish and hang up at once, so what it sent before is still obeyed. */
  #onHangUp(): void {
    while (this.#held.length > 0 && !this.#isClosed) this.#goOn();
    this.#release();
  }

  #release(): void {
    if (this.#isClosed) return;
    this.#isClosed = true;
    clearTimeout(this.#joining);
    this.#hub.readers.delete(this);
    this.#hub.relay.watchers.delete(this.#onTopic);
    this.#subscribers.clear();
    this.#publishers.clear();
  }
}
