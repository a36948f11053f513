import type { WorkKind } from '../ownership/core/work.ts';
import type { AppPool } from './app/pool.ts';
import {
  NO_TRAILERS,
  isStream,
  type Downstream,
  type Failure,
  type RequestHead,
  type ResponseHead,
  type Upstream,
} from './hop.ts';
import { WebSocketRelay } from './websocket-relay.ts';

export interface DeliveryListener {
  /** Something is about to go to the app. The delivery may be ended first. */
  beforeWrite(): void;
  /** Its response is a WebSocket or an event stream. */
  onBecameStream(delivery: Delivery): void;
  /** Called once, however it ends. */
  onOver(delivery: Delivery, failure: Failure | undefined): void;
}

/** One request that the app has in hand. */
export class Delivery implements Upstream, Downstream {
  readonly id: number;
  readonly head: RequestHead;
  readonly partition: number;
  kind: WorkKind = 'request';
  readonly #listener: DeliveryListener;
  readonly #downstream: Downstream;
  /** Absent once it is over, since the connection then carries other requests. */
  #app: Upstream | undefined;
  #relay: WebSocketRelay | undefined;

  constructor(
    id: number,
    head: RequestHead,
    partition: number,
    downstream: Downstream,
    listener: DeliveryListener,
  ) {
    this.id = id;
    this.head = head;
    this.partition = partition;
    this.#downstream = downstream;
    this.#listener = listener;
  }

  /** `from` is the name of the member at which the request came in. */
  send(pool: AppPool, from: string, fence: number | undefined): void {
    const { head, partition } = this;
    const keyFields =
      head.key && `Ringside-Key: ${encodeURIComponent(head.key)}\r\nRingside-Partition: ${partition}\r\n`;
    const fenceField = fence === undefined ? '' : `Ringside-Fence: ${fence}\r\n`;
    const connection = pool.take(head);
    this.#app = connection;
    connection.send(head, `${keyFields}${fenceField}Ringside-From: ${from}\r\n`, this);
  }

  /** Ends it because its key has moved. A stream ends in the way that makes its client reconnect. */
  cut(): void {
    if (this.#relay) return this.#relay.close();
    const detail =
      'The key moved, and its old owner did not finish the request within ownership.handoffTimeout.';
    this.#stop(this.kind === 'stream' ? NO_TRAILERS : { code: 'timeout', detail, delivered: 'maybe' });
  }

  /** Ends it at once, because this member's lease is over. Nothing more goes to the app. */
  sever(): void {
    if (this.#relay) return this.#relay.finish();
    const detail = "The owner's lease ended while its app had the request in hand.";
    this.#stop(this.kind === 'stream' ? NO_TRAILERS : { code: 'no_owner', detail, delivered: 'maybe' });
  }

  write(chunk: Buffer): boolean {
    this.#listener.beforeWrite();
    if (!this.#app) return true;
    return this.#relay ? this.#relay.fromCaller(chunk) : this.#app.write(chunk);
  }

  end(trailers: string): void {
    // Only a chunked body has an end that is written.
    if (this.head.framing === 'chunked') this.#listener.beforeWrite();
    this.#app?.end(trailers);
  }

  resume(): void {
    this.#app?.resume();
  }

  abort(): void {
    this.#app?.abort();
    this.#finish(undefined);
  }

  onResponse(head: ResponseHead): void {
    if (head.status === 101 && this.#app) {
      this.#relay = new WebSocketRelay(this.#app, this.#downstream, (outcome) => this.#stop(outcome));
    }
    this.#downstream.onResponse(head);
    if (!this.#app || !isStream(this.head, head)) return;
    this.kind = 'stream';
    this.#listener.onBecameStream(this);
  }

  onData(chunk: Buffer): boolean {
    return this.#relay ? this.#relay.fromApp(chunk) : this.#downstream.onData(chunk);
  }

  onEnd(trailers: readonly string[]): void {
    if (this.#relay?.isClosing) this.#relay.finish();
    else if (this.#finish(undefined)) this.#downstream.onEnd(trailers);
  }

  onFailure(failure: Failure): void {
    if (this.#relay?.isClosing) this.#relay.finish();
    else if (this.#finish(failure)) this.#downstream.onFailure(failure);
  }

  onDrain(): void {
    this.#downstream.onDrain();
  }

  /** Leaves the app, and gives the caller a failure or a response's end. */
  #stop(outcome: Failure | readonly string[]): void {
    this.#app?.abort();
    if (!this.#finish('code' in outcome ? outcome : undefined)) return;
    if ('code' in outcome) this.#downstream.onFailure(outcome);
    else this.#downstream.onEnd(outcome);
  }

  #finish(failure: Failure | undefined): boolean {
    if (!this.#app) return false;
    this.#app = undefined;
    this.#relay?.dispose();
    this.#listener.onOver(this, failure);
    return true;
  }
}
