import { createHash } from 'node:crypto';
import { createServer, type IncomingMessage, type RequestListener, type ServerResponse } from 'node:http';
import { listen } from '../../sidecar/transport/listen.ts';

/** A real HTTP server in the test's own process. Until `handle` is replaced, it describes each request. */
export class App {
  readonly name: string;
  readonly port: number;
  /** The requests that a sidecar delivered, which leaves out its health checks. */
  readonly delivered: IncomingMessage[] = [];
  handle: RequestListener = (request, response) => this.describe(request, response);
  readonly server = createServer({ maxHeaderSize: 128 * 1024 }, (request, response) => {
    if (request.headers['ringside-key'] !== undefined) this.delivered.push(request);
    this.handle(request, response);
  });
  readonly #sockets = new Set<any>();

  constructor(name: string, port: number) {
    this.name = name;
    this.port = port;
    this.server.on('connection', (socket) => {
      this.#sockets.add(socket.on('close', () => this.#sockets.delete(socket)));
    });
  }

  get url(): string {
    return `http://127.0.0.1:${this.port}`;
  }

  start() {
    return listen(this.server, { host: '127.0.0.1', port: this.port }, 'the port');
  }

  /** As if its process had been killed. */
  stop() {
    this.server.close();
    for (const socket of this.#sockets) socket.destroy();
  }

  describe(request: IncomingMessage, response: ServerResponse) {
    const { method, url, rawHeaders, headers } = request;
    const hash = createHash('sha256');
    let bytes = 0;
    request.on('error', () => {});
    request.on('data', (chunk) => {
      hash.update(chunk);
      bytes += chunk.length;
    });
    request.on('end', () => {
      const sha256 = hash.digest('hex');
      response.setHeader('Content-Type', 'application/json');
      response.end(
        JSON.stringify({
          app: this.name,
          method,
          url,
          rawHeaders,
          headers,
          bytes,
          sha256,
          trailers: request.trailers,
        }),
      );
    });
  }
}
