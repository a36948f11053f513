import {
  createServer,
  type IncomingMessage,
  type RequestListener,
  type Server,
  type ServerResponse,
} from 'node:http';
import type { Duplex } from 'node:stream';
import { Problem } from '../errors/problem.ts';
import { quote } from '../errors/quote.ts';
import { codeOf } from '../errors/user-error.ts';
import { listen } from '../transport/listen.ts';
import { valuesOf } from './headers.ts';
import { MAX_HEAD_BYTES } from './hop.ts';
import { closeWithProblem, respondWithProblem } from './respond.ts';
import { isRouted } from './route.ts';
import type { Router } from './router.ts';
import type { WebGuard } from './web-guard.ts';

const HEAD_TIMEOUT_MS = 60_000;
/** Above the idle timeout of common clients, so that they close first and lose no request to the race. */
const KEEP_ALIVE_MS = 620_000;
const MAX_CONNECTIONS = 32_768;

export interface LocalServerOptions {
  guard: WebGuard;
  router: Router;
  api: RequestListener;
}

/** The localhost port. Routed requests leave here, before fastify has spent anything on them. */
export class LocalServer {
  readonly #options: LocalServerOptions;
  readonly #server: Server;
  /** Requests that came before the member had tried its seeds. */
  #held: (() => void)[] | undefined = [];
  readonly #responding = new WeakMap<Duplex, ServerResponse>();

  constructor(options: LocalServerOptions) {
    this.#options = options;
    const server = createServer({
      maxHeaderSize: MAX_HEAD_BYTES,
      headersTimeout: HEAD_TIMEOUT_MS,
      keepAliveTimeout: KEEP_ALIVE_MS,
      // A body may stream for as long as it likes.
      requestTimeout: 0,
      // Node's own refusal would not be a problem response.
      requireHostHeader: false,
    });
    server.maxConnections = MAX_CONNECTIONS;
    // The limit on a head's size bounds them, and Node would drop the excess silently.
    server.maxHeadersCount = 0;
    server.on('request', (request, response) => {
      if (this.#held) this.#held.push(() => request.destroyed || this.#handle(request, response));
      else this.#handle(request, response);
    });
    server.on('checkExpectation', (request, response) => {
      const detail = `Expect is ${quote(request.headers.expect)}; allowed: 100-continue.`;
      respondWithProblem(response, new Problem('invalid_request', detail));
    });
    server.on('connect', (_request, socket) => {
      closeWithProblem(
        socket,
        new Problem('invalid_request', 'Ringside does not tunnel, so CONNECT is refused.'),
      );
    });
    server.on('clientError', (error, socket) => this.#onMalformed(error, socket));
    this.#server = server;
  }

  listen(port: number): Promise<void> {
    return listen(this.#server, { host: '127.0.0.1', port }, '--api-port');
  }

  /** Starts to answer. Until then requests wait, since a member that has not joined thinks it owns every key. */
  open(): void {
    const held = this.#held ?? [];
    this.#held = undefined;
    for (const handle of held) handle();
  }

  /** Takes no new connection, and lets each of the others finish its request. */
  stopAccepting(): void {
    this.#server.close();
  }

  #handle(request: IncomingMessage, response: ServerResponse): void {
    const { guard, router, api } = this.#options;
    this.#responding.set(request.socket, response);
    if (!this.#server.listening) response.shouldKeepAlive = false;
    const routed = isRouted(request);
    const problem = malformation(request) ?? guard.check(request);
    if (problem) respondWithProblem(response, problem, routed ? 'no' : undefined);
    else if (routed) router.handle(request, response);
    else api(request, response);
  }

  #onMalformed(error: Error, socket: Duplex): void {
    const response = this.#responding.get(socket);
    const code = codeOf(error) ?? '';
    const isParseError = code.startsWith('HPE_') && code !== 'HPE_INVALID_EOF_STATE';
    // The parser complains of each further chunk, while the answer is on its way.
    if (socket.writableEnded) return;
    // An answer written now would be taken for part of the one in progress.
    if (!isParseError || (response?.headersSent && !response.writableFinished)) return void socket.destroy();
    const problem =
      code === 'HPE_HEADER_OVERFLOW'
        ? new Problem('too_large', `The request's line and headers are over ${MAX_HEAD_BYTES} bytes.`)
        : new Problem('invalid_request', `This is not valid HTTP/1.1 (${error.message}).`);
    closeWithProblem(socket, problem);
  }
}

function malformation({ url = '', rawHeaders, httpVersion }: IncomingMessage): Problem | undefined {
  if (!url.startsWith('/'))
    return new Problem('invalid_request', `The target ${quote(url)} does not start with /.`);
  const hosts = valuesOf(rawHeaders, 'host').length;
  if (hosts === 1 || (hosts === 0 && httpVersion === '1.0')) return undefined;
  return new Problem('invalid_request', `The request has ${hosts} Host headers, and needs one.`);
}
