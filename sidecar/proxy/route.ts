/** Reads what a request to the localhost port asks of the sidecar. */
import type { IncomingMessage } from 'node:http';
import { DURATION_FORM, parseDuration } from '../config/duration.ts';
import { DEFAULT_RING } from '../config/fields.ts';
import { Problem } from '../errors/problem.ts';
import { quote } from '../errors/quote.ts';
import { requestFields, valuesOf } from './headers.ts';
import { MAX_HEAD_BYTES, type Framing, type RequestHead } from './hop.ts';
import { isWebSocket } from './incoming.ts';
import { decodeKey } from './key.ts';

export const MAX_TIMEOUT_MS = 24 * 3_600_000;
/** Node's limit counts neither separators nor what the sidecar adds. This one keeps a head within a frame. */
export const MAX_WRITTEN_HEAD_BYTES = 1.5 * MAX_HEAD_BYTES;
const ROUTE_PATH = /^\/v1\/route(?:\/([^/?]*)([^]*)|(?:\?[^]*)?)$/;

/** Whether the request is for an app, and not for the API. */
export function isRouted({ headers, url = '' }: IncomingMessage): boolean {
  return (
    headers['ringside-key'] !== undefined || headers['ringside-fanout'] !== undefined || ROUTE_PATH.test(url)
  );
}

/** Throws a Problem. */
export function readRoute(request: IncomingMessage): RequestHead {
  const { key, target } = readKey(request);
  return headOf(
    request,
    key,
    readRing(request),
    target,
    requestFields(request.rawHeaders, request.headers.connection),
  );
}

export function headOf(
  request: IncomingMessage,
  key: string,
  ring: string,
  target: string,
  fields: string,
): RequestHead {
  if (target.length + fields.length > MAX_WRITTEN_HEAD_BYTES) {
    throw new Problem('too_large', `The request's line and headers are over ${MAX_HEAD_BYTES} bytes.`);
  }
  return {
    key,
    ring,
    method: request.method ?? 'GET',
    target,
    // HTTP/1.0 may leave it out, and the app gets HTTP/1.1.
    fields: request.headers.host === undefined ? `Host: localhost\r\n${fields}` : fields,
    framing: framingOf(request),
    isCopy: false,
    patienceMs: 0,
  };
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

/** A header whose value is one of our words, in any letter case. */
export function wordIn(header: string | string[] | undefined): string | undefined {
  return header === undefined ? undefined : String(header).toLowerCase();
}

function framingOf(request: IncomingMessage): Framing {
  const { headers } = request;
  if (headers['transfer-encoding'] !== undefined) return 'chunked';
  if (Number(headers['content-length']) > 0) return 'sized';
  return isWebSocket(request) ? 'upgrade' : 'none';
}

function readKey({ headers, rawHeaders, url = '/' }: IncomingMessage): { key: string; target: string } {
  const header = headers['ringside-key'];
  if (typeof header === 'string') {
    // Node joins repeated headers with a comma.
    const isRepeated = header.includes(',') && valuesOf(rawHeaders, 'ringside-key').length > 1;
    if (isRepeated) throw new Problem('invalid_key', 'Ringside-Key is given more than once.');
    return { key: decodeKey(header), target: url };
  }
  const match = ROUTE_PATH.exec(url);
  if (!match && wordIn(headers['ringside-fanout']) === 'all') return { key: '', target: url };
  const [, segment = '', rest = ''] = match ?? [];
  const hasPath = rest.startsWith('/');
  if (segment === '' && !hasPath) {
    throw new Problem(
      'missing_key',
      'Give the key in Ringside-Key, or after the prefix: /v1/route/{key}/path.',
    );
  }
  return { key: decodeKey(segment), target: hasPath ? rest : `/${rest}` };
}
