import { Pool, buildConnector, type Dispatcher } from 'undici';
import { messageOf } from '../../errors/user-error.ts';
import { CALL_TIMEOUT_MS, unavailable, within } from '../backend.ts';
import { PATIENCE_MS, Unanswered } from '../fail-over.ts';
import { readTlsFiles } from './secret.ts';

export const MAX_CONNECTIONS = 64;
/** Above the largest batch of a list, in base64. */
export const MAX_REPLY_BYTES = 32 * 1024 * 1024;
/** How often an endpoint with watches is asked for a sign of life. etcd's own comes every ten minutes. */
const PROBE_MS = 2000;

export interface Request {
  path: string;
  /** Without it, a GET. */
  body?: string;
  /** It gets a connection at once, however many other calls wait for one. */
  isUrgent?: boolean;
}

export interface Reply {
  status: number;
  text: string;
}

/** HTTP to one member of etcd. */
export class Endpoint {
  readonly origin: string;
  readonly #shared: Pool;
  /** For the view and for watches, whose number is limited elsewhere. */
  readonly #unqueued: Pool;
  readonly #watches = new Set<AbortController>();
  #probe: NodeJS.Timeout | undefined;

  constructor(url: string, secretFolder: string | undefined) {
    this.origin = new URL(url).origin;
    const connect: buildConnector.connector = (target, done) => {
      try {
        buildConnector({ ...readTlsFiles(secretFolder), timeout: PATIENCE_MS, allowH2: false })(target, done);
      } catch (error) {
        queueMicrotask(() => done(new Error(messageOf(error)), null));
      }
    };
    const options = { connect, headersTimeout: 0, bodyTimeout: 0, keepAliveTimeout: 30_000 };
    this.#shared = new Pool(this.origin, { ...options, connections: MAX_CONNECTIONS });
    this.#unqueued = new Pool(this.origin, options);
  }

  /** Throws a Problem if no byte of the request was sent, and otherwise Unanswered. */
  send({ path, body, isUrgent }: Request, token: string | undefined, signal: AbortSignal): Promise<Reply> {
    return new Promise((resolve, reject) => {
      let sent: Dispatcher.DispatchController | undefined;
      let status = 0;
      let bytes = 0;
      const chunks: Buffer[] = [];
      const fail = (cause: string): void => {
        signal.removeEventListener('abort', abort);
        const detail = `etcd at ${this.origin}: ${cause}`;
        reject(sent ? new Unanswered(detail) : unavailable(detail));
      };
      const abort = (): void => {
        fail('no answer in time');
        sent?.abort(new Error('abandoned'));
      };
      if (signal.aborted) return abort();
      signal.addEventListener('abort', abort);
      (isUrgent ? this.#unqueued : this.#shared).dispatch(
        { method: body === undefined ? 'GET' : 'POST', path, body, headers: headersWith(token) },
        {
          // undici calls this once it has a connection, and before it writes.
          onRequestStart(controller) {
            if (signal.aborted) controller.abort(new Error('abandoned'));
            else sent = controller;
          },
          onResponseStart: (_controller, statusCode) => void (status = statusCode),
          onResponseData(controller, chunk) {
            bytes += chunk.length;
            if (bytes > MAX_REPLY_BYTES) controller.abort(new Error(`a reply over ${MAX_REPLY_BYTES} bytes`));
            else chunks.push(chunk);
          },
          onResponseEnd() {
            signal.removeEventListener('abort', abort);
            resolve({ status, text: Buffer.concat(chunks).toString() });
          },
          onResponseError: (_controller, error) => fail(messageOf(error)),
        },
      );
    });
  }

  /** The lines of a reply that does not end. It aborts `watch` if this endpoint falls silent. */
  async *lines(
    { path, body }: Request,
    token: string | undefined,
    watch: AbortController,
  ): AsyncGenerator<string, void> {
    this.#watches.add(watch);
    this.#probe ??= setInterval(() => void this.#checkLife(), PROBE_MS).unref();
    try {
      const reply = await this.#unqueued.request({
        method: 'POST',
        path,
        body,
        headers: headersWith(token),
        signal: watch.signal,
      });
      let rest = '';
      // Keys and values are base64, so no character spans two chunks.
      for await (const chunk of reply.body as AsyncIterable<Buffer>) {
        const [head = '', ...lines] = chunk.toString().split('\n');
        lines.unshift(rest + head);
        rest = lines.pop() ?? '';
        yield* lines;
        if (rest.length > MAX_REPLY_BYTES) throw new Error(`a reply over ${MAX_REPLY_BYTES} bytes`);
      }
      if (rest !== '') yield rest;
    } catch (error) {
      throw unavailable(
        `etcd at ${this.origin}: ${watch.signal.aborted ? 'no answer in time' : messageOf(error)}`,
      );
    } finally {
      this.#watches.delete(watch);
    }
  }

  async #checkLife(): Promise<void> {
    const watches = [...this.#watches];
    if (watches.length === 0) {
      clearInterval(this.#probe);
      this.#probe = undefined;
      return;
    }
    const request = { path: '/version', isUrgent: true };
    await within(CALL_TIMEOUT_MS, undefined, (signal) => this.send(request, undefined, signal)).catch(() => {
      for (const watch of watches) watch.abort();
    });
  }
}

function headersWith(token: string | undefined): string[] {
  // With `hasleader`, a member that is cut off refuses at once, and ends its watches.
  const headers = ['content-type', 'application/json', 'grpc-metadata-hasleader', 'true'];
  return token === undefined ? headers : [...headers, 'authorization', token];
}
