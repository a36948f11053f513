/** Reads what a request to the localhost port asks of the sidecar. */
import type { IncomingMessage } from 'node:http';
import { DURATION_FORM, parseDuration } from '../config/duration.ts';
import { DEFAULT_RING } from '../config/fields.ts';
import { Problem } from '../errors/problem.ts';
import { quote } from '../errors/quote.ts';
import { requestHeaders, valuesOf } from './headers.ts';
import type { RequestHead } from './hop.ts';
import { decodeKey } from './key.ts';

const MAX_TIMEOUT_MS = 24 * 3_600_000;
const ROUTE_PATH = /^\/v1\/route(?:\/([^/?]*)([^]*)|(?:\?[^]*)?)$/;

/** Whether the request is for an app, and not for the API. */
export function isRouted(request: IncomingMessage): boolean {
  return request.headers['ringside-key'] !== undefined || ROUTE_PATH.test(request.url ?? '');
}

/** Throws a Problem. */
export function readRoute(request: IncomingMessage): RequestHead {
  const { headers, rawHeaders, method = 'GET' } = request;
  if (headers['ringside-fanout'] !== undefined) {
    throw new Problem('invalid_request', 'This version of Ringside does not support Ringside-Fanout.');
  }
  const { key, target } = readKey(request);
  const hasBody = headers['transfer-encoding'] !== undefined || Number(headers['content-length']) > 0;
  return { key, ring: readRing(request), method, target, headers: requestHeaders(rawHeaders), hasBody };
}

export function readRing({ headers }: IncomingMessage): string {
  return String(headers['ringside-ring'] ?? DEFAULT_RING);
}

/** The caller's own deadline, if it gave one. Throws a Problem. */
export function readTimeoutMs({ headers }: IncomingMessage): number | undefined {
  const text = headers['ringside-timeout'];
  if (text === undefined) return undefined;
  const timeoutMs = parseDuration(String(text)) ?? 0;
  if (timeoutMs >= 1 && timeoutMs <= MAX_TIMEOUT_MS) return timeoutMs;
  throw new Problem(
    'invalid_request',
    `Ringside-Timeout is ${quote(text)}; allowed: ${DURATION_FORM}, from 1ms to 24h.`,
  );
}

function readKey({ rawHeaders, url = '/' }: IncomingMessage): { key: string; target: string } {
  const [header, repeat] = valuesOf(rawHeaders, 'ringside-key');
  if (repeat !== undefined) throw new Problem('invalid_key', 'Ringside-Key is given more than once.');
  if (header !== undefined) return { key: decodeKey(header), target: url };
  const [, segment = '', rest = ''] = ROUTE_PATH.exec(url) ?? [];
  const hasPath = rest.startsWith('/');
  if (segment === '' && !hasPath)
    throw new Problem('missing_key', 'The key follows the prefix: /v1/route/{key}/path.');
  return { key: decodeKey(segment), target: hasPath ? rest : `/${rest}` };
}
