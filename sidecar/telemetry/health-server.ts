import { createServer, type Server } from 'node:http';
import type { Metrics } from './metrics.ts';

/** Says why the check fails, or nothing when it passes. */
export type HealthCheck = () => string | undefined;

const MAX_CONNECTIONS = 256;
const REQUEST_TIMEOUT_MS = 10_000;

/** Serves `/metrics`, `/healthz` and the given checks, by path. The caller makes it listen. */
export function createHealthServer(metrics: Metrics, checks: Record<`/${string}`, HealthCheck>): Server {
  const byPath = new Map<string, HealthCheck>([['/healthz', () => undefined], ...Object.entries(checks)]);
  const options = { requestTimeout: REQUEST_TIMEOUT_MS, headersTimeout: REQUEST_TIMEOUT_MS };
  const server = createServer(options, (request, response) => {
    const answer = (status: number, body: string, type = 'text/plain; charset=utf-8'): void => {
      response.writeHead(status, { 'Content-Type': type }).end(body);
    };
    const [path = ''] = (request.url ?? '').split('?', 1);
    const check = byPath.get(path);
    if (check) {
      const fault = check();
      answer(fault === undefined ? 200 : 503, `${fault ?? 'ok'}\n`);
    } else if (path === '/metrics') {
      metrics.render().then(
        (text) => answer(200, text, metrics.contentType),
        (error: unknown) => answer(500, `${String(error)}\n`),
      );
    } else {
      answer(404, `This port serves /metrics, ${[...byPath.keys()].join(', ')}.\n`);
    }
  });
  server.maxConnections = MAX_CONNECTIONS;
  return server;
}
