import type { TLSSocket } from 'node:tls';
import { FRAME_HEADER_BYTES, FrameReader, NO_BYTES, writeFrame, type FrameHandler } from './frames.ts';

const KEEP_ALIVE_MS = 60_000;
const LINGER_MS = 2000;
/** Flow control keeps an honest peer far below this. */
const MAX_UNSENT_BYTES = 256 * 1024 * 1024;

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

  /** `payload` is read at the end of this turn, and must not change before. */
  send(type: number, streamId = 0, payload: Uint8Array = NO_BYTES): void {
    if (this.#batch.length === 0) setImmediate(this.#flush);
    this.#batch.push({ type, streamId, payload });
    this.#batchBytes += FRAME_HEADER_BYTES + payload.length;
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
    if (this.#batch.length === 0) return;
    const bytes = Buffer.allocUnsafe(this.#batchBytes);
    let at = 0;
    for (const { type, streamId, payload } of this.#batch)
      at = writeFrame(bytes, at, type, streamId, payload);
    this.#batch = [];
    this.#batchBytes = 0;
    if (this.socket.writableLength > MAX_UNSENT_BYTES)
      this.destroy(new Error('the peer has stopped reading'));
    else if (this.socket.writable) this.socket.write(bytes);
  };
}
