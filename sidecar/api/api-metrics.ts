import type { Metrics } from '../telemetry/metrics.ts';
import type { Routes } from './api.ts';

/** Counts the calls of every route that is added after it. */
export function apiMetrics(metrics: Metrics): Routes {
  const requests = metrics.counter(
    'api_requests_total',
    "Answered calls of the sidecar's own API, by the route's pattern and the status code.",
    ['route', 'code'],
  );
  return (api) => {
    api.addHook('onResponse', (request, reply, done) => {
      requests.inc({ route: request.routeOptions.url ?? 'unknown', code: reply.statusCode });
      done();
    });
  };
}
