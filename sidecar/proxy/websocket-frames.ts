/** Just enough of RFC 6455 §5 to close a WebSocket between two frames. */

/** "Service Restart": the client should reconnect. */
const CLOSE_CODE = 1012;
const CLOSE_OPCODE = 8;
const REASON = 'the key has moved';

/** A frame to a server must be masked. This payload is no secret and no stranger's, so zeros will do. */
export function closeFrame(to: 'app' | 'caller'): Buffer {
  const payload = [CLOSE_CODE >> 8, CLOSE_CODE & 0xff, ...Buffer.from(REASON)];
  const length = to === 'app' ? [0x80 | payload.length, 0, 0, 0, 0] : [payload.length];
  return Buffer.from([0x80 | CLOSE_OPCODE, ...length, ...payload]);
}

/** Follows the frames of one direction without keeping or unmasking them. */
export class FrameCursor {
  /** Whether a Close frame has begun. Nothing may follow one. */
  hasClosed = false;
  /** How much of the current frame's header has passed. */
  #headerBytes = 0;
  #lengthBytes = 0;
  #maskBytes = 0;
  #leftBytes = 0;

  get isBetweenFrames(): boolean {
    return this.#headerBytes === 0 && this.#leftBytes === 0;
  }

  /** Passes over `chunk`, or up to the next frame, or up to a Close frame. Returns how many bytes passed. */
  advance(chunk: Buffer, until?: 'frame' | 'close'): number {
    let at = 0;
    while (at < chunk.length) {
      if (this.#headerBytes > 0) {
        this.#readHeader(chunk[at++] ?? 0);
      } else if (this.#leftBytes > 0) {
        const bytes = Math.min(this.#leftBytes, chunk.length - at);
        this.#leftBytes -= bytes;
        at += bytes;
      } else {
        const isClose = ((chunk[at] ?? 0) & 0x0f) === CLOSE_OPCODE;
        if (until === 'frame' || (until === 'close' && isClose)) break;
        this.hasClosed ||= isClose;
        this.#headerBytes = 1;
        at++;
      }
    }
    return at;
  }

  #readHeader(byte: number): void {
    if (++this.#headerBytes === 2) {
      const length = byte & 0x7f;
      this.#lengthBytes = length < 126 ? 0 : length === 126 ? 2 : 8;
      this.#maskBytes = byte & 0x80 ? 4 : 0;
      this.#leftBytes = length < 126 ? length : 0;
    } else {
      this.#leftBytes = this.#leftBytes * 256 + byte;
    }
    if (this.#headerBytes < 2 + this.#lengthBytes) return;
    this.#headerBytes = 0;
    this.#leftBytes += this.#maskBytes;
  }
}
