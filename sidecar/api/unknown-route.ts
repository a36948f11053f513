import type { FastifyRequest } from 'fastify';
import { didYouMean } from '../errors/nearest.ts';
import { Problem } from '../errors/problem.ts';
import { quote } from '../errors/quote.ts';
import type { Api } from './api.ts';

export const KEYED_PATH = /^\/v1\/(owner|directory|locks|records|topics|maps\/[^/]*)\//;

const METHODS = ['GET', 'POST', 'PUT', 'PATCH', 'DELETE'];
const METRICS_PORT_PATHS = ['/metrics', '/healthz', '/startupz', '/readyz'];

/** Gives what explains a call that matches none of the routes that are added from now on. */
export function explainUnknownRoutes(api: Api): (request: FastifyRequest) => Problem {
  const services = new Set<string>();
  api.addHook('onRoute', ({ url }) => void services.add(serviceOf(url)));

  const hintFor = (method: string, path: string): string => {
    const methods = METHODS.filter((other) => api.findRoute({ method: other, url: path }));
    const curl = method === 'POST' ? '; `curl -d` sends a POST unless it is given -X' : '';
    const takes = methods.length > 0 ? `. That path takes ${methods.join(', ')}${curl}` : '';
    if (KEYED_PATH.test(path) && path.replace(KEYED_PATH, '').includes('/'))
      return `${takes}. Write a / in a key or a name as %2F. See /v1/openapi.json.`;
    if (takes) return `${takes}.`;
    if (METRICS_PORT_PATHS.includes(path)) return '. It is on the metrics port, 7402 by default.';
    const service = serviceOf(path);
    const isMisspelt = /^\/v1\//i.test(path) && !services.has(service);
    const meant = isMisspelt ? didYouMean(service, [...services]) : '';
    return `${meant}. See /v1/openapi.json. To reach an app, add a Ringside-Key header.`;
  };
  return ({ method, url }) => {
    const [path = ''] = url.split('?', 1);
    return new Problem('unknown_route', `The API has no ${method} ${quote(path)}${hintFor(method, path)}`);
  };
}

/** Such as `/v1/locks`. */
function serviceOf(path: string): string {
  return path.split('/', 3).join('/');
}
