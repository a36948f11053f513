import { Socket } from 'node:net';
import { Duplex } from 'node:stream';
import { escapeBytes } from './key.ts';

const RAW_REQUEST_LINE = /^[A-Z-]+ [!-~]*[\x80-\xff][!-~\x80-\xff]* HTTP\/1\.[01]\r\n/;

/**
 * Node's parser stops at raw UTF-8 in a request's target, which curl sends in a query. This takes the
 * socket over from that parser, and stands in for it, for one request, with those bytes escaped.
 */
export class EscapedConnection extends Duplex {
  readonly #socket: Socket;

  /** Nothing if that was not the parser's complaint. */
  static after(error: Error, socket: Duplex): EscapedConnection | undefined {
    const { rawPacket, bytesParsed = 0 } = error as { rawPacket?: Buffer; bytesParsed?: number };
    const [line = ''] = RAW_REQUEST_LINE.exec(rawPacket?.toString('latin1') ?? '') ?? [];
    if (!rawPacket || bytesParsed >= line.length || !(socket instanceof Socket)) return undefined;
    return new EscapedConnection(
      socket,
      Buffer.concat([Buffer.from(escapeBytes(line)), rawPacket.subarray(line.length)]),
    );
  }

  private constructor(socket: Socket, start: Buffer) {
    super();
    this.#socket = socket;
    this.push(start);
    socket.setTimeout(0).removeAllListeners('data');
    socket.on('data', (chunk) => this.push(chunk) || socket.pause());
    socket.on('end', () => this.push(null)).on('close', () => this.destroy());
  }

  get remoteAddress(): string | undefined {
    return this.#socket.remoteAddress;
  }

  override _read(): void {
    this.#socket.resume();
  }

  override _write(chunk: Buffer, _encoding: string, done: (error?: Error | null) => void): void {
    this.#socket.write(chunk, done);
  }

  override _final(done: () => void): void {
    this.#socket.end(done);
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    this.#socket.destroy();
    done(error);
  }

  destroySoon(): void {
    this.end(() => this.destroy());
  }
}
