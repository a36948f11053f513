/** The head of the answer to a `GET` or a `HEAD`, by the request's conditions and range. */
import type { IncomingMessage, OutgoingHttpHeaders, ServerResponse } from 'node:http';
import type { Tags } from '../../config/entity-tags.ts';
import { Problem } from '../../errors/problem.ts';
import { quote } from '../../errors/quote.ts';
import { DEFAULT_CONTENT_TYPE, INERT, preconditionsOf } from '../raw-value.ts';
import { spanOf, type Span } from './range.ts';

export interface Answer {
  status: number;
  headers: OutgoingHttpHeaders;
  /** What the body is to carry, if there is one. */
  span: Span | undefined;
}

/** Throws a Problem. */
export function answerTo(
  request: IncomingMessage,
  response: ServerResponse,
  id: string,
  size: number,
): Answer {
  const ETag = `"${id}"`;
  const { ifMatch, ifNoneMatch } = preconditionsOf(request);
  const matches = (tags: Tags): boolean => tags === '*' || tags.includes(id);
  if (ifMatch && !matches(ifMatch))
    throw new Problem('precondition_failed', `If-Match does not hold: the blob's ETag is ${ETag}.`);
  if (ifNoneMatch && matches(ifNoneMatch)) return { status: 304, headers: { ETag }, span: undefined };

  const { range, 'if-range': ifRange = ETag } = request.headers;
  const hasBody = request.method === 'GET';
  const wanted = hasBody && ifRange === ETag ? spanOf(range, size) : 'whole';
  if (wanted === 'unsatisfiable') {
    response.setHeader('Content-Range', `bytes */${size}`);
    throw new Problem('range_not_satisfiable', `Range is ${quote(range)}, and the blob has ${size} bytes.`);
  }
  const span = wanted === 'whole' ? { start: 0, end: size } : wanted;
  const headers = {
    ...INERT,
    ETag,
    'Accept-Ranges': 'bytes',
    'Content-Type': DEFAULT_CONTENT_TYPE,
    'Content-Length': span.end - span.start,
    ...(wanted !== 'whole' && { 'Content-Range': `bytes ${span.start}-${span.end - 1}/${size}` }),
  };
  return { status: wanted === 'whole' ? 200 : 206, headers, span: hasBody && size > 0 ? span : undefined };
}
