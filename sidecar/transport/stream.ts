import { Frame, MAX_FRAME_PAYLOAD_BYTES, NO_BYTES, ProtocolError } from './frames.ts';

/** How much data may be on its way, or unread, in each direction of a stream. */
export const STREAM_WINDOW_BYTES = 256 * 1024;
export const MAX_DATA_FRAME_BYTES = 64 * 1024;
export const MAX_REASON_BYTES = 1024;

/** The reasons for which a link itself resets a stream. */
export const Reset = {
  linkClosed: 'link_closed',
  overloaded: 'overloaded',
  unknownTopic: 'unknown_topic',
  tooLarge: 'too_large',
} as const;

export interface StreamListener {
  onHead?(head: Buffer): void;
  /** Return false to withhold credit until `resume`. At most a window more arrives meanwhile. */
  onData?(chunk: Buffer): boolean;
  onEnd?(tail: Buffer): void;
  /** The other end gave up, or the link closed. Nothing follows. */
  onReset?(reason: string): void;
  /** There is room again after `write` returned false. */
  onDrain?(): void;
}

/** What a stream needs of its link. */
export interface StreamCarrier {
  send(type: number, streamId: number, payload: Uint8Array): void;
  release(streamId: number): void;
}

/** Two flows of bytes, one each way, with credit-based flow control of their own. */
export class Stream {
  listener: StreamListener = {};
  readonly #carrier: StreamCarrier;
  readonly #id: number;
  readonly #unsent: Uint8Array[] = [];
  #tail: Uint8Array = NO_BYTES;
  #creditBytes = STREAM_WINDOW_BYTES;
  #uncreditedBytes = 0;
  #sending: 'open' | 'ending' | 'ended' = 'open';
  #receiving: 'open' | 'paused' | 'ended' = 'open';

  constructor(carrier: StreamCarrier, id: number) {
    this.#carrier = carrier;
    this.#id = id;
  }

  /** A head that overflows a frame resets the stream, and both ends hear `too_large`. */
  sendHead(head: Uint8Array): void {
    if (this.#sending !== 'open') return;
    if (head.length <= MAX_FRAME_PAYLOAD_BYTES) return this.#carrier.send(Frame.head, this.#id, head);
    this.#refuseAsTooLarge();
  }

  /** Returns false when the writer should wait for `onDrain`. The stream keeps `chunk`. */
  write(chunk: Uint8Array): boolean {
    if (this.#sending !== 'open') return true;
    if (chunk.length > 0) this.#unsent.push(chunk);
    this.#sendWhatFits();
    return this.#creditBytes > 0;
  }

  /** `tail` follows the last data. One that overflows a frame is treated as such a head is. */
  end(tail: Uint8Array = NO_BYTES): void {
    if (this.#sending !== 'open') return;
    if (tail.length > MAX_FRAME_PAYLOAD_BYTES) return this.#refuseAsTooLarge();
    this.#tail = tail;
    this.#sending = 'ending';
    this.#sendWhatFits();
  }

  /** Abandons both directions. This end's listener hears nothing more. */
  reset(reason = ''): void {
    if (this.#isClosed) return;
    this.#carrier.send(Frame.reset, this.#id, Buffer.from(reason).subarray(0, MAX_REASON_BYTES));
    this.#close();
  }

  resume(): void {
    if (this.#receiving !== 'paused') return;
    this.#receiving = 'open';
    this.#grantCredit();
  }

  /** For the link: a frame of this stream has arrived. */
  receive(type: number, payload: Buffer): void {
    switch (type) {
      case Frame.head:
        return this.listener.onHead?.(payload);
      case Frame.data:
        return this.#receiveData(payload);
      case Frame.end:
        if (this.#receiving === 'ended') throw new ProtocolError('a stream that ends twice');
        this.#receiving = 'ended';
        this.listener.onEnd?.(payload);
        if (this.#isClosed) this.#close();
        return;
      case Frame.credit:
        return this.#receiveCredit(payload);
      case Frame.reset:
        this.#close();
        return this.listener.onReset?.(payload.toString());
    }
  }

  get #isClosed(): boolean {
    return this.#sending === 'ended' && this.#receiving === 'ended';
  }

  #refuseAsTooLarge(): void {
    this.reset(Reset.tooLarge);
    this.listener.onReset?.(Reset.tooLarge);
  }

  #receiveData(chunk: Buffer): void {
    this.#uncreditedBytes += chunk.length;
    if (this.#receiving === 'ended') throw new ProtocolError("data after a stream's end");
    if (this.#uncreditedBytes > STREAM_WINDOW_BYTES) throw new ProtocolError('data without credit');
    // Empty chunks cost no credit, so a reader that kept them could be made to keep any number.
    if (chunk.length === 0) return;
    const wantsMore = this.listener.onData?.(chunk) ?? true;
    if (this.#receiving !== 'open') return;
    if (wantsMore) this.#grantCredit();
    else this.#receiving = 'paused';
  }

  #grantCredit(): void {
    if (this.#uncreditedBytes < STREAM_WINDOW_BYTES / 2) return;
    const payload = Buffer.allocUnsafe(4);
    payload.writeUInt32BE(this.#uncreditedBytes);
    this.#uncreditedBytes = 0;
    this.#carrier.send(Frame.credit, this.#id, payload);
  }

  #receiveCredit(payload: Buffer): void {
    if (payload.length !== 4) throw new ProtocolError('malformed credit');
    const wasBlocked = this.#creditBytes === 0;
    this.#creditBytes += payload.readUInt32BE();
    this.#sendWhatFits();
    if (wasBlocked && this.#creditBytes > 0 && this.#sending === 'open') this.listener.onDrain?.();
  }

  #sendWhatFits(): void {
    for (let chunk = this.#unsent[0]; chunk && this.#creditBytes > 0; chunk = this.#unsent[0]) {
      const bytes = Math.min(chunk.length, this.#creditBytes, MAX_DATA_FRAME_BYTES);
      if (bytes === chunk.length) this.#unsent.shift();
      else this.#unsent[0] = chunk.subarray(bytes);
      this.#creditBytes -= bytes;
      this.#carrier.send(Frame.data, this.#id, bytes === chunk.length ? chunk : chunk.subarray(0, bytes));
    }
    if (this.#sending !== 'ending' || this.#unsent.length > 0) return;
    this.#sending = 'ended';
    this.#carrier.send(Frame.end, this.#id, this.#tail);
    if (this.#isClosed) this.#close();
  }

  #close(): void {
    this.#sending = this.#receiving = 'ended';
    this.#unsent.length = 0;
    this.#carrier.release(this.#id);
  }
}
