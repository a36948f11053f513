import type { TLSSocket } from 'node:tls';
import { FRAME_HEADER_BYTES, FrameReader, NO_BYTES, writeFrameHeader, type FrameHandler } from './frames.ts';

const KEEP_ALIVE_MS = 60_000;
const LINGER_MS = 2000;
/** Flow control keeps an honest peer far below this. */
export const MAX_UNSENT_BYTES = 256 * 1024 * 1024;

/** A larger payload is written as it is. A copy would wait for the garbage collector, and pile up. */
export const MAX_COPIED_BYTES = 4096;

/** Frames over one TLS socket. All that is sent in one turn of the event loop becomes one write. */
export class Channel {
  onFrame: FrameHandler = () => {};
  /** Called once, with the error if there was one. */
  onClose: (error: Error | undefined) => void = () => {};
  readonly socket: TLSSocket;
  #batch: { type: number; streamId: number; payload: Uint8Array }[] = [];
  #batchBytes = 0;
  #error: Error | undefined;

  constructor(socket: TLSSocket) {
    this.socket = socket;
    socket.setNoDelay(true).setKeepAlive(true, KEEP_ALIVE_MS);
    const reader = new FrameReader((type, streamId, payload) => {
      if (!socket.destroyed) this.onFrame(type, streamId, payload);
    });
    socket.on('data', (chunk: Buffer) => {
      try {
        reader.push(chunk);
      } catch (error) {
        // Whatever a peer's bytes make a handler throw, they cost that link and not the process.
        this.destroy(error instanceof Error ? error : new Error(String(error)));
      }
    });
    socket.on('error', (error: Error) => (this.#error ??= error));
    socket.on('end', () => socket.destroy());
    socket.on('close', () => this.onClose(this.#error));
  }

  /** `payload` is read later, and must not change. */
  send(type: number, streamId = 0, payload: Uint8Array = NO_BYTES): void {
    if (this.#batch.length === 0) setImmediate(this.#flush);
    this.#batch.push({ type, streamId, payload });
    this.#batchBytes += FRAME_HEADER_BYTES + (payload.length > MAX_COPIED_BYTES ? 0 : payload.length);
  }

  /** Closes once the peer has read what was sent, or else after `lingerMs`. */
  end(lingerMs = LINGER_MS): void {
    this.#flush();
    this.socket.end();
    if (this.socket.destroyed) return;
    const deadline = setTimeout(() => this.socket.destroy(), lingerMs).unref();
    this.socket.once('close', () => clearTimeout(deadline));
  }

  destroy(error: Error): void {
    this.#error ??= error;
    this.socket.destroy();
  }

  readonly #flush = (): void => {
    const { socket } = this;
    const batch = this.#batch;
    const bytes = Buffer.allocUnsafe(this.#batchBytes);
    this.#batch = [];
    this.#batchBytes = 0;
    if (socket.writableLength > MAX_UNSENT_BYTES)
      return this.destroy(new Error('the peer has stopped reading'));
    if (!socket.writable) return;
    socket.cork();
    let [start, at] = [0, 0];
    for (const { type, streamId, payload } of batch) {
      writeFrameHeader(bytes, at, type, streamId, payload.length);
      at += FRAME_HEADER_BYTES;
      if (payload.length <= MAX_COPIED_BYTES) {
        bytes.set(payload, at);
        at += payload.length;
      } else {
        socket.write(bytes.subarray(start, at));
        socket.write(payload);
        start = at;
      }
    }
    if (start < at) socket.write(bytes.subarray(start));
    socket.uncork();
  };
}
