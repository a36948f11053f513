/** A link carries frames: `type (1) | payload length (3) | stream id (4) | payload`. */

export const Frame = {
  /** A Greeting. Each end sends it first. */
  hello: 1,
  /** The answer to the other end's greeting. The link is open once both have accepted. */
  accept: 2,
  refuse: 3,
  /** Shows which keys the sender holds now. */
  proof: 4,
  /** The sender will open no more streams. */
  goAway: 5,
  /** `topic (1) | head`: starts a stream. */
  open: 6,
  /** A head that answers the opener's. */
  head: 7,
  data: 8,
  /** No more data in this direction. The payload is a tail, such as HTTP's trailers. */
  end: 9,
  /** Abandons both directions. The payload is the reason. */
  reset: 10,
  /** `bytes (4)`: the receiver may send that much more data. */
  credit: 11,
} as const;

export const FRAME_HEADER_BYTES = 8;
export const MAX_FRAME_PAYLOAD_BYTES = 128 * 1024;
export const NO_BYTES: Buffer = Buffer.alloc(0);

export type FrameHandler = (type: number, streamId: number, payload: Buffer) => void;

/** The other end broke the link's rules. */
export class ProtocolError extends Error {}

export function writeFrameHeader(
  target: Buffer,
  at: number,
  type: number,
  streamId: number,
  payloadBytes: number,
): void {
  target[at] = type;
  target.writeUIntBE(payloadBytes, at + 1, 3);
  target.writeUInt32BE(streamId, at + 4);
}

/** Cuts a byte stream into frames, whose payloads alias the chunks pushed. */
export class FrameReader {
  readonly #onFrame: FrameHandler;
  #held: Buffer[] = [];
  #heldBytes = 0;
  #neededBytes = FRAME_HEADER_BYTES;

  constructor(onFrame: FrameHandler) {
    this.#onFrame = onFrame;
  }

  /** Throws a ProtocolError at an oversized frame, before holding any of it. */
  push(chunk: Buffer): void {
    this.#held.push(chunk);
    this.#heldBytes += chunk.length;
    if (this.#heldBytes < this.#neededBytes) return;

    const bytes = this.#held.length === 1 ? chunk : Buffer.concat(this.#held, this.#heldBytes);
    let at = 0;
    this.#neededBytes = FRAME_HEADER_BYTES;
    while (bytes.length - at >= FRAME_HEADER_BYTES) {
      const length = bytes.readUIntBE(at + 1, 3);
      if (length > MAX_FRAME_PAYLOAD_BYTES) throw new ProtocolError(`a frame of ${length} bytes`);
      const end = at + FRAME_HEADER_BYTES + length;
      if (end > bytes.length) {
        this.#neededBytes = end - at;
        break;
      }
      const payload = length === 0 ? NO_BYTES : bytes.subarray(end - length, end);
      this.#onFrame(bytes.readUInt8(at), bytes.readUInt32BE(at + 4), payload);
      at = end;
    }
    this.#heldBytes = bytes.length - at;
    this.#held = this.#heldBytes === 0 ? [] : [bytes.subarray(at)];
  }
}
