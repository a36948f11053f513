/** A value that is a request's or a response's whole body, with its content type and its ETag. */
import type { IncomingMessage, OutgoingHttpHeaders } from 'node:http';
import type { FastifyReply } from 'fastify';
import { parseTags, type Preconditions } from '../config/entity-tags.ts';
import { Problem } from '../errors/problem.ts';
import { quote } from '../errors/quote.ts';
import { valuesOf } from '../proxy/headers.ts';

export const DEFAULT_CONTENT_TYPE = 'application/octet-stream';
export const MAX_CONTENT_TYPE_LENGTH = 255;
export const CONTENT_TYPE = new RegExp(`^[ -~]{1,${MAX_CONTENT_TYPE_LENGTH}}$`);
export const CONTENT_TYPE_FORM = `up to ${MAX_CONTENT_TYPE_LENGTH} printable ASCII characters`;

/** A value is anybody's bytes. A browser that opens one must not run it with the API's origin. */
export const INERT = { 'Content-Security-Policy': 'sandbox', 'X-Content-Type-Options': 'nosniff' };

export function preconditionsOf({ headers }: IncomingMessage): Preconditions {
  return {
    ifMatch: parseTags('If-Match', headers['if-match']),
    ifNoneMatch: parseTags('If-None-Match', headers['if-none-match']),
  };
}

export function contentTypeOf({ rawHeaders }: IncomingMessage, fallback = DEFAULT_CONTENT_TYPE): string {
  const type = valuesOf(rawHeaders, 'content-type')[0] || fallback;
  if (CONTENT_TYPE.test(type)) return type;
  throw new Problem('invalid_request', `Content-Type is ${quote(type)}; allowed: ${CONTENT_TYPE_FORM}.`);
}

/** Past fastify, which replaces a content type that it cannot parse. A string has one character for each byte. */
export function sendValue<Reply extends Pick<FastifyReply, 'hijack' | 'raw'>>(
  reply: Reply,
  value: Uint8Array | string,
  type: string,
  headers: OutgoingHttpHeaders,
): Reply {
  void reply.hijack();
  reply.raw
    .writeHead(200, { ...INERT, 'Content-Type': type, 'Content-Length': value.length, ...headers })
    .end(value, 'latin1');
  return reply;
}
