import { createServer, type IncomingMessage, type Server } from 'node:http';
import type { Metrics } from './metrics.ts';

/** Says why the check fails, or nothing when it passes. */
export type HealthCheck = () => string | undefined | Promise<string | undefined>;

/** Does something, and resolves to the answer. */
export type Action = (request: IncomingMessage) => Promise<{ status: number; text: string }>;

export const MAX_CONNECTIONS = 256;
export const REQUEST_TIMEOUT_MS = 10_000;

/** Serves `/metrics`, `/healthz` and the given checks and actions, by path. The caller makes it listen. */
export function createHealthServer(
  metrics: Metrics,
  checks: Record<`/${string}`, HealthCheck>,
  actions: ReadonlyMap<string, Action> = new Map(),
): Server {
  const byPath = new Map<string, HealthCheck>([['/healthz', () => undefined], ...Object.entries(checks)]);
  const options = {
    requestTimeout: REQUEST_TIMEOUT_MS,
    headersTimeout: REQUEST_TIMEOUT_MS,
    // Node looks for late requests only this often.
    connectionsCheckingInterval: 1000,
  };
  const server = createServer(options, (request, response) => {
    const answer = (status: number, body: string, type = 'text/plain; charset=utf-8'): void => {
      response.writeHead(status, { 'Content-Type': type }).end(body);
    };
    const [path = ''] = (request.url ?? '').split('?', 1);
    const check = byPath.get(path);
    const action = actions.get(path);
    const fail = (error: unknown): void => answer(500, `${String(error)}\n`);
    if (check) {
      Promise.resolve(check()).then(
        (fault) => answer(fault === undefined ? 200 : 503, `${fault ?? 'ok'}\n`),
        fail,
      );
    } else if (action) {
      action(request).then(({ status, text }) => answer(status, `${text}\n`), fail);
    } else if (path === '/metrics') {
      metrics.render().then((text) => answer(200, text, metrics.contentType), fail);
    } else {
      answer(404, `This port serves /metrics, ${[...byPath.keys()].join(', ')}.\n`);
    }
  });
  server.maxConnections = MAX_CONNECTIONS;
  return server;
}
