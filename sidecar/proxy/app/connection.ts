import type { Socket } from 'node:net';
import type { HostPort } from '../../config/address.ts';
import { messageOf } from '../../errors/user-error.ts';
import { batchWrites } from '../batch-writes.ts';
import type { Downstream, RequestHead, ResponseHead, Upstream } from '../hop.ts';
import { ResponseParser, type ResponseListener } from './response-parser.ts';
import { AppSocket } from './socket.ts';

export const CONNECT_TIMEOUT_MS = 2000;

/** What a connection needs of its pool. */
export interface ConnectionHome {
  readonly address: HostPort;
  /** Such as "The app of docs-0", for messages. */
  readonly subject: string;
  /** Every connection reads into this, and copies out what it passes on. */
  readonly readBuffer: Buffer;
  /** A request that waited for its connection is written next, unless it is aborted first. */
  onConnected(): void;
  onIdle(connection: AppConnection): void;
  /** The app closed a connection that was idle. */
  onIdleClosed(connection: AppConnection): void;
}

/** One HTTP/1.1 connection to the app. While it carries a request, it is that request's last hop. */
export class AppConnection implements Upstream, ResponseListener {
  idleSinceMs = 0;
  readonly #home: ConnectionHome;
  readonly #socket: Socket;
  readonly #parser = new ResponseParser(this);
  #downstream: Downstream | undefined;
  #framing: RequestHead['framing'] = 'none';
  #isRequestSent = false;
  #isConnected = false;

  constructor(home: ConnectionHome) {
    this.#home = home;
    const onread = { buffer: home.readBuffer, callback: (length: number): boolean => this.#onRead(length) };
    const socket = new AppSocket(onread).setNoDelay().setTimeout(CONNECT_TIMEOUT_MS).connect(home.address);
    this.#socket = socket;
    socket.on('connect', () => {
      this.#isConnected = true;
      socket.setTimeout(0);
      home.onConnected();
    });
    socket.on('timeout', () => socket.destroy(new Error(`no connection in ${CONNECT_TIMEOUT_MS} ms`)));
    socket.on('drain', () => this.#downstream?.onDrain());
    socket.on('error', (error) => this.#onClosed(error));
    socket.on('end', () => this.#parser.finish() || this.#onClosed(new Error('it closed the connection')));
  }

  /** `extraFields` follow the request's own. */
  send(head: RequestHead, extraFields: string, downstream: Downstream): void {
    const { method, target, fields, framing } = head;
    this.#downstream = downstream;
    this.#framing = framing;
    this.#isRequestSent = framing === 'none';
    this.#parser.expect(head);
    // The start of a body usually comes in the same turn, and shares the head's packet.
    if (framing !== 'none') batchWrites(this.#socket);
    const hopFields = HOP_FIELDS[framing];
    this.#socket.write(`${method} ${target} HTTP/1.1\r\n${fields}${extraFields}${hopFields}\r\n`, 'latin1');
  }

  write(chunk: Buffer): boolean {
    if (chunk.length === 0 || this.#isRequestSent) return true;
    batchWrites(this.#socket);
    if (this.#framing !== 'chunked') return this.#socket.write(chunk);
    this.#socket.write(`${chunk.length.toString(16)}\r\n`, 'latin1');
    this.#socket.write(chunk);
    return this.#socket.write('\r\n', 'latin1');
  }

  end(trailers: string): void {
    if (this.#isRequestSent) return;
    this.#isRequestSent = true;
    if (this.#framing === 'chunked') this.#socket.write(`0\r\n${trailers}\r\n`, 'latin1');
    else if (this.#framing === 'upgrade') this.#socket.end();
  }

  resume(): void {
    this.#socket.resume();
  }

  abort(): void {
    this.#downstream = undefined;
    // What was written in this turn, such as a WebSocket's last frame, still goes.
    if (this.#socket.writableCorked > 0) this.#socket.uncork();
    this.#socket.destroy();
  }

  onHead(head: ResponseHead): void {
    this.#downstream?.onResponse(head);
  }

  onBody(bytes: Buffer): void {
    if (this.#downstream?.onData(Buffer.from(bytes)) === false) this.#socket.pause();
  }

  onComplete(trailers: readonly string[], isPersistent: boolean): void {
    const downstream = this.#downstream;
    this.#downstream = undefined;
    // An app may answer before it has read the body, whose rest will then never come.
    const isClean = this.#isRequestSent && this.#socket.writableLength === 0 && !this.#socket.destroyed;
    if (isPersistent && isClean) {
      if (this.#socket.isPaused()) this.#socket.resume();
      this.#home.onIdle(this);
    } else {
      this.#socket.destroy();
    }
    downstream?.onEnd(trailers);
  }

  #onRead(length: number): boolean {
    try {
      this.#parser.push(this.#home.readBuffer.subarray(0, length));
    } catch (error) {
      this.#onClosed(error, 'sent a bad response');
    }
    return true;
  }

  #onClosed(error: unknown, what = 'did not finish its response'): void {
    const downstream = this.#downstream;
    this.#downstream = undefined;
    this.#socket.destroy();
    if (!downstream) return this.#home.onIdleClosed(this);
    downstream.onFailure({
      code: 'app_unreachable',
      detail: `${this.#home.subject} ${this.#isConnected ? what : 'took no connection'}: ${messageOf(error)}.`,
      delivered: this.#isConnected ? 'maybe' : 'no',
    });
  }
}

const HOP_FIELDS: Record<RequestHead['framing'], string> = {
  none: '',
  sized: '',
  chunked: 'Transfer-Encoding: chunked\r\n',
  upgrade: 'Connection: Upgrade\r\nUpgrade: websocket\r\n',
};
