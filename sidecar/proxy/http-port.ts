import {
  ServerResponse,
  createServer,
  type IncomingMessage,
  type RequestListener,
  type Server,
} from 'node:http';
import { Server as NetServer } from 'node:net';
import type { Duplex } from 'node:stream';
import type { HostPort } from '../config/address.ts';
import { Problem } from '../errors/problem.ts';
import { quote } from '../errors/quote.ts';
import { codeOf } from '../errors/user-error.ts';
import { listen } from '../transport/listen.ts';
import { EscapedConnection } from './escaped-connection.ts';
import { MAX_HEAD_BYTES } from './hop.ts';
import { Request, checkRequest } from './incoming.ts';
import { closeWithProblem, respondWithProblem, responseOn } from './respond.ts';

export const HEAD_TIMEOUT_MS = 60_000;
/** Above the idle timeout of common clients, so that they close first and lose no request to the race. */
export const KEEP_ALIVE_MS = 620_000;
export const MAX_CONNECTIONS = 32_768;
/** Requests on one connection that wait for those before them. */
export const MAX_PIPELINED = 1024;

/**
 * A port that takes HTTP. Its handler gets each well-formed request, a WebSocket's too, and must itself
 * answer `Expect: 100-continue`. Everything else gets a problem response.
 */
export class HttpPort {
  readonly #handler: RequestListener;
  readonly #server: Server<typeof Request>;
  /** Requests that came before the member had tried its seeds. */
  #held: (() => void)[] | undefined = [];
  #isWindingDown = false;
  /** Open connections, less those that have been upgraded. */
  readonly #connections = new Set<Duplex>();
  readonly #pipelined = new WeakMap<Duplex, number>();
  /** Sockets that an EscapedConnection has taken over. Their first parser goes on complaining. */
  readonly #takenOver = new WeakSet<Duplex>();

  constructor(handler: RequestListener) {
    this.#handler = handler;
    const server = createServer({
      IncomingMessage: Request,
      maxHeaderSize: MAX_HEAD_BYTES,
      headersTimeout: HEAD_TIMEOUT_MS,
      // Node looks for late heads only this often.
      connectionsCheckingInterval: 1000,
      keepAliveTimeout: KEEP_ALIVE_MS,
      // A body may stream for as long as it likes.
      requestTimeout: 0,
      // Node's own refusal would not be a problem response.
      requireHostHeader: false,
      // So that a WebSocket whose client has vanished does not stay for ever.
      keepAlive: true,
      keepAliveInitialDelay: 60_000,
    });
    server.maxConnections = MAX_CONNECTIONS;
    // The limit on a head's size bounds them, and Node would drop the excess silently.
    server.maxHeadersCount = 0;
    const onRequest: RequestListener = (request, response) =>
      response.socket ? this.#onRequest(request, response) : this.#onPipelined(request, response);
    server.on('request', onRequest).on('checkContinue', onRequest);
    server.on('connection', (socket) => {
      this.#connections.add(socket.once('close', () => this.#connections.delete(socket)));
    });
    server.on('upgrade', (request, _socket, early) => this.#onUpgrade(request, early));
    server.on('checkExpectation', (request, response) => {
      const detail = `Expect is ${quote(request.headers.expect)}; allowed: 100-continue.`;
      respondWithProblem(response, new Problem('invalid_request', detail), 'no');
    });
    server.on('connect', (_request, socket) => {
      closeWithProblem(
        socket,
        new Problem('invalid_request', 'Ringside does not tunnel, so CONNECT is refused.'),
      );
    });
    server.on('clientError', (error, socket) => this.#onClientError(error, socket));
    this.#server = server;
  }

  /** Whether a caller has a connection on which it may send at any moment. */
  get hasIdleConnections(): boolean {
    return [...this.#connections].some((socket) => !responseOn(socket) && !this.#takenOver.has(socket));
  }

  /** `setting` is the flag that chose the port. */
  listen(address: HostPort, setting: string): Promise<void> {
    return listen(this.#server, address, setting);
  }

  /** Starts to answer. Until then requests wait, since a member that has not joined thinks it owns every key. */
  open(): void {
    const held = this.#held ?? [];
    this.#held = undefined;
    for (const handle of held) handle();
  }

  /** Each further response closes its connection, so that few are left when the process ends. */
  windDown(): void {
    this.#isWindingDown = true;
  }

  /** Takes no new connection. The HTTP server's own `close` would also cut those between two requests. */
  stopAccepting(): void {
    NetServer.prototype.close.call(this.#server);
  }

  /** It starts when its response has the socket, so requests keep their order, and a caller that never reads costs little. */
  #onPipelined(request: IncomingMessage, response: ServerResponse): void {
    const { socket } = request;
    const count = (by: number): number => {
      const waiting = (this.#pipelined.get(socket) ?? 0) + by;
      this.#pipelined.set(socket, waiting);
      return waiting;
    };
    if (count(1) > MAX_PIPELINED) return void socket.destroy();
    response.once('socket', () => {
      count(-1);
      process.nextTick(() => socket.destroyed || this.#onRequest(request, response));
    });
  }

  #onRequest(request: IncomingMessage, response: ServerResponse): void {
    if (this.#held)
      return void this.#held.push(() => request.socket.destroyed || this.#onRequest(request, response));
    const problem = checkRequest(request);
    const isLast = this.#isWindingDown || request.socket instanceof EscapedConnection;
    if (problem || isLast) response.shouldKeepAlive = false;
    if (problem) respondWithProblem(response, problem, 'no');
    else this.#handler(request, response);
  }

  #onClientError(error: Error, socket: Duplex): void {
    if (this.#takenOver.has(socket)) return;
    const standIn = responseOn(socket) ? undefined : EscapedConnection.after(error, socket);
    if (!standIn) return onMalformed(error, socket);
    this.#takenOver.add(socket);
    this.#server.emit('connection', standIn);
  }

  /** Node has let go of the socket. A response is set on it, for every answer but 101. */
  #onUpgrade(request: IncomingMessage, early: Buffer): void {
    const { socket } = request;
    this.#connections.delete(socket);
    socket.on('error', () => {});
    if (responseOn(socket)) return void socket.destroy();
    if (early.length > 0) socket.unshift(early);
    const response = new ServerResponse(request);
    response.shouldKeepAlive = false;
    response.assignSocket(socket);
    response.on('finish', () => socket.destroySoon());
    socket.on('drain', () => response.emit('drain')).on('end', () => socket.destroy());
    this.#onRequest(request, response);
  }
}

function onMalformed(error: Error, socket: Duplex): void {
  const code = codeOf(error) ?? '';
  const isParseError = code.startsWith('HPE_') && code !== 'HPE_INVALID_EOF_STATE';
  // The parser complains of each further chunk, while the answer is on its way.
  if (socket.writableEnded) return;
  const response = responseOn(socket);
  // An answer written now would be taken for the one in progress, unless the fault is in that request's body.
  if (!isParseError || response?.headersSent || response?.req.complete) return void socket.destroy();
  const problem =
    code === 'HPE_HEADER_OVERFLOW'
      ? new Problem('too_large', `The request's line and headers are over ${MAX_HEAD_BYTES} bytes.`)
      : new Problem('invalid_request', `This is not valid HTTP/1.1 (${error.message}).`);
  closeWithProblem(socket, problem, response ? 'maybe' : 'no');
}
