/** The last stretch of a response: from the caller's sidecar to the caller. */
import type { ServerResponse } from 'node:http';
import { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import { NO_BYTES } from '../transport/frames.ts';
import { batchWrites } from './batch-writes.ts';
import { pairsOf, without } from './headers.ts';
import type { ResponseHead, Upstream } from './hop.ts';
import { FrameCursor, closeFrame } from './websocket-frames.ts';

/** Once one end of a WebSocket has closed its connection, the other gets this long to follow. */
const LINGER_MS = 5000;

export interface Reply {
  write(chunk: Buffer): boolean;
  end(trailers: readonly string[]): void;
  /** It cannot go on. The caller must be able to tell. */
  cut(): void;
  /** The upstream has room again. */
  resume(): void;
}

export function sendInterim(response: ServerResponse, head: ResponseHead): void {
  // HTTP/1.0 has none.
  if (response.req.httpVersion === '1.0') return;
  if (head.status === 100) response.writeContinue();
  else response.socket?.write(formatHead(head, head.headers), 'latin1');
}

export class HttpReply implements Reply {
  readonly #response: ServerResponse;
  readonly #upstream: Upstream;
  #leftBytes: number;
  #awaitsDrain = false;

  /** Throws if Node will not write the head. */
  constructor(response: ServerResponse, head: ResponseHead, owner: string, upstream: Upstream) {
    const { status, statusText, length } = head;
    const { httpVersion, method } = response.req;
    const isChunked =
      length === undefined && httpVersion !== '1.0' && method !== 'HEAD' && status !== 204 && status !== 304;
    // Node refuses to announce trailers that it cannot send.
    const headers =
      isChunked || !head.headers.some(isTrailerName) ? head.headers : without(head.headers, ['trailer']);
    headers.push('Ringside-Owner', owner);
    // Last, since Node garbles the bytes of a Content-Disposition that follows it.
    if (length !== undefined) headers.push('Content-Length', String(length));
    response.writeHead(status, statusText, headers);
    this.#response = response;
    this.#upstream = upstream;
    this.#leftBytes = length ?? Infinity;
    if (head.isAlone) response.write(NO_BYTES);
  }

  write(chunk: Buffer): boolean {
    this.#leftBytes -= chunk.length;
    // The last chunk goes with the end, which for a small response makes one write of it all.
    if (this.#leftBytes === 0) this.#response.end(chunk);
    if (this.#leftBytes <= 0 || this.#response.write(chunk)) return true;
    if (!this.#awaitsDrain) this.#response.on('drain', () => this.#upstream.resume());
    this.#awaitsDrain = true;
    return false;
  }

  end(trailers: readonly string[]): void {
    if (trailers.length > 0) this.#response.addTrailers(pairsOf(trailers));
    if (!this.#response.writableEnded) this.#response.end();
  }

  cut(): void {
    const response = this.#response;
    if (response.writableEnded) return;
    // Without a length or chunks, an orderly close would mean that the body is whole.
    const isUnframed = this.#leftBytes === Infinity && !response.chunkedEncoding;
    if (isUnframed && response.socket instanceof Socket) response.socket.resetAndDestroy();
    else response.destroy();
  }

  resume(): void {}
}

/** After a 101, bytes pass both ways as they are. */
export class WebSocketReply implements Reply {
  readonly #socket: Duplex;
  readonly #cursor = new FrameCursor();
  #upstream: Upstream | undefined;

  constructor(socket: Duplex, head: ResponseHead, owner: string, upstream: Upstream) {
    this.#socket = socket;
    this.#upstream = upstream;
    const headers = [
      ...head.headers,
      'Connection',
      'Upgrade',
      'Upgrade',
      'websocket',
      'Ringside-Owner',
      owner,
    ];
    socket.write(formatHead(head, headers), 'latin1');
    socket.on('data', (chunk: Buffer) => this.#upstream?.write(chunk) === false && socket.pause());
    socket.on('drain', () => this.#upstream?.resume());
    socket.removeAllListeners('end').on('end', () => {
      this.#upstream?.end('');
      this.#linger();
    });
  }

  write(chunk: Buffer): boolean {
    this.#cursor.advance(chunk);
    // The frames of one read from the link share one write.
    batchWrites(this.#socket);
    return this.#socket.write(chunk);
  }

  end(): void {
    this.#upstream = undefined;
    this.#socket.resume().end();
    this.#linger();
  }

  cut(): void {
    if (this.#cursor.isBetweenFrames && !this.#cursor.hasClosed) this.write(closeFrame('caller'));
    this.end();
  }

  resume(): void {
    this.#socket.resume();
  }

  #linger(): void {
    if (this.#socket.destroyed) return;
    const deadline = setTimeout(() => this.#socket.destroy(), LINGER_MS).unref();
    this.#socket.once('close', () => clearTimeout(deadline));
  }
}

function isTrailerName(text: string): boolean {
  return text.length === 7 && text.toLowerCase() === 'trailer';
}

function formatHead({ status, statusText }: ResponseHead, headers: readonly string[]): string {
  const lines = pairsOf(headers).map(([name, value]) => `${name}: ${value}\r\n`);
  return `HTTP/1.1 ${status} ${statusText}\r\n${lines.join('')}\r\n`;
}
