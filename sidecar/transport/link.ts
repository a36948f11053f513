import type { ClusterKey } from '../crypto/cluster-keys.ts';
import type { Channel } from './channel.ts';
import { ChurnTable } from './churn-table.ts';
import { Frame, MAX_FRAME_PAYLOAD_BYTES, NO_BYTES, ProtocolError } from './frames.ts';
import type { Greeting } from './greeting.ts';
import type { KeyProof } from './key-proof.ts';
import { Reset, Stream, type StreamCarrier, type StreamListener } from './stream.ts';
import type { Topic } from './topics.ts';

/** Open at once, from each end. */
export const MAX_STREAMS = 16_384;
/** Stream ids have 32 bits. A link is replaced well before they run out. */
const LAST_STREAM_ID = 2 ** 31;
/** The last bytes of finished streams may still be on their way to a slow or paused peer. */
const RETIRED_LINGER_MS = 60_000;

export type StreamHandler = (stream: Stream, head: Buffer, link: Link) => void;

export interface LinkOptions {
  channel: Channel;
  peer: Greeting;
  isDialler: boolean;
  dialNumber: number;
  proof: KeyProof;
  handlers: ReadonlyMap<number, StreamHandler>;
  /** The link to the same instance that takes new streams now, if any does. */
  current(): Link | undefined;
  /** `error` is absent when both ends had agreed to close. */
  onClose(link: Link, error: Error | undefined): void;
}

/** One authenticated connection to a peer, which carries many streams. */
export class Link {
  readonly peer: Greeting;
  readonly isDialler: boolean;
  /** Which of its dialler's dials this was. */
  readonly dialNumber: number;
  readonly #options: LinkOptions;
  readonly #channel: Channel;
  readonly #carrier: StreamCarrier;
  readonly #streams = new ChurnTable<Stream>();
  /** The dialler's ids are odd, and the listener's even. */
  #nextStreamId: number;
  #ownStreams = 0;
  #wasUsed = true;
  #state: 'open' | 'retiring' | 'retired' | 'closed' = 'open';

  constructor(options: LinkOptions) {
    const { channel } = options;
    this.peer = options.peer;
    this.isDialler = options.isDialler;
    this.dialNumber = options.dialNumber;
    this.#options = options;
    this.#channel = channel;
    this.#nextStreamId = options.isDialler ? 1 : 2;
    this.#carrier = {
      send: (type, streamId, payload) => channel.send(type, streamId, payload),
      release: (streamId) => this.#release(streamId),
    };
    channel.onFrame = (type, streamId, payload) => this.#receive(type, streamId, payload);
    channel.onClose = (error) => this.#onClosed(error);
  }

  /** Whether it takes new streams. */
  get isOpen(): boolean {
    return this.#state === 'open' && !this.#channel.socket.destroyed;
  }

  get hasStreams(): boolean {
    return this.#streams.size > 0;
  }

  /** Nothing if the link is closing or has MAX_STREAMS, or `head` overflows a frame; then nothing was sent. */
  open(topic: Topic, head: Uint8Array, listener: StreamListener): Stream | undefined {
    if (!this.isOpen || this.#ownStreams >= MAX_STREAMS) return undefined;
    if (1 + head.length > MAX_FRAME_PAYLOAD_BYTES) return undefined;
    const id = this.#nextStreamId;
    this.#nextStreamId += 2;
    this.#ownStreams++;
    const stream = this.#add(id);
    stream.listener = listener;
    this.#channel.send(Frame.open, id, Buffer.concat([Uint8Array.of(topic), head]));
    if (id >= LAST_STREAM_ID) this.retire();
    return stream;
  }

  /**
   * Sends one message to the peer's `onMessage` handler, over the link that has replaced this one if
   * need be. It is lost if the link closes first, and may overtake one that is larger than a window.
   */
  send(topic: Topic, message: Uint8Array): void {
    const stream = (this.isOpen ? this : this.#options.current())?.open(topic, NO_BYTES, {});
    stream?.write(message);
    stream?.end();
  }

  /** Closes once the streams of both ends have finished. */
  retire(): void {
    if (this.#state !== 'open') return;
    this.#state = 'retiring';
    this.#channel.send(Frame.goAway);
  }

  /** Closes now, after sending what is already written. */
  end(): void {
    this.retire();
    this.#channel.end();
  }

  /** Closes now, and resets every stream. */
  destroy(error: Error): void {
    this.#channel.destroy(error);
  }

  /** Whether no stream has been open since the last call. */
  pollIdle(): boolean {
    const isIdle = !this.#wasUsed;
    this.#wasUsed = this.#streams.size > 0;
    return isIdle;
  }

  /** Shows the peer which keys are in force here. Returns whether the peer holds one of them. */
  proveKeys(keys: readonly ClusterKey[]): boolean {
    this.#channel.send(Frame.proof, 0, this.#options.proof.prove(keys));
    return this.#options.proof.peerHoldsOneOf(keys);
  }

  #receive(type: number, streamId: number, payload: Buffer): void {
    switch (type) {
      case Frame.open:
        return this.#accept(streamId, payload);
      case Frame.proof:
        return this.#options.proof.record(payload);
      case Frame.goAway:
        this.retire();
        this.#state = 'retired';
        return this.#closeIfFinished();
      default:
        // Frames may trail a reset, and a newer peer may send types that are unknown here.
        return this.#streams.get(streamId)?.receive(type, payload);
    }
  }

  #accept(id: number, payload: Buffer): void {
    if (this.#isOwn(id) || this.#streams.get(id)) throw new ProtocolError(`stream ${id} cannot be opened`);
    const stream = this.#add(id);
    const handler = this.#options.handlers.get(payload[0] ?? 0);
    if (!handler) stream.reset(Reset.unknownTopic);
    else if (this.#streams.size - this.#ownStreams > MAX_STREAMS) stream.reset(Reset.overloaded);
    else handler(stream, payload.subarray(1), this);
  }

  #isOwn(streamId: number): boolean {
    return streamId % 2 === this.#nextStreamId % 2;
  }

  #add(id: number): Stream {
    const stream = new Stream(this.#carrier, id);
    this.#streams.add(id, stream);
    this.#wasUsed = true;
    return stream;
  }

  #release(id: number): void {
    if (!this.#streams.delete(id)) return;
    if (this.#isOwn(id)) this.#ownStreams--;
    this.#closeIfFinished();
  }

  #closeIfFinished(): void {
    if (this.#state === 'retired' && this.#streams.size === 0) this.#channel.end(RETIRED_LINGER_MS);
  }

  #onClosed(error: Error | undefined): void {
    const wasAgreed = this.#state === 'retired' && this.#streams.size === 0;
    this.#state = 'closed';
    this.#options.onClose(this, wasAgreed ? undefined : (error ?? new Error('the peer closed the link')));
    const reason = Buffer.from(Reset.linkClosed);
    for (const stream of this.#streams.values()) stream.receive(Frame.reset, reason);
  }
}
