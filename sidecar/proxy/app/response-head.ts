/** Reads the head and the trailers of an HTTP/1.x response (RFC 9112), strictly. Each fault throws. */
import { quote } from '../../errors/quote.ts';
import { NOT_IN_RESPONSES, tokensOf, without } from '../headers.ts';
import type { ResponseHead } from '../hop.ts';

const STATUS_LINE = /^HTTP\/1\.[01] [1-9]\d\d(?: [\t\x20-\x7e\x80-\xff]*)?$/;
/** This refuses folded lines, and a space before the colon. */
const FIELD_LINE = /^[!#$%&'*+.^_`|~\w-]+:[\t\x20-\x7e\x80-\xff]*$/;

export interface ParsedHead extends ResponseHead {
  isChunked: boolean;
  /** Whether the app will take another request on this connection. */
  isPersistent: boolean;
}

/** `text` ends before the empty line. */
export function parseHead(text: string, isAlone: boolean): ParsedHead {
  const lines = text.split('\r\n');
  const first = lines[0] ?? '';
  if (!STATUS_LINE.test(first)) throw new Error(`${quote(first)} is not the status line of HTTP/1.1`);
  const head: ParsedHead = {
    status: Number(first.slice(9, 12)),
    statusText: first.slice(13),
    headers: [],
    length: undefined,
    isAlone,
    isChunked: false,
    isPersistent: first[7] === '1',
  };
  let listed: string[] | undefined;
  for (let at = 1; at < lines.length; at++) {
    const line = lines[at] ?? '';
    const name = nameOf(line);
    const lowerName = name.toLowerCase();
    const value = valueOf(line, name.length);
    if (!NOT_IN_RESPONSES.has(lowerName)) head.headers.push(name, value);
    else if (lowerName === 'content-length') head.length = readLength(value, head.length);
    else if (lowerName === 'transfer-encoding') head.isChunked = readCoding(value, head.isChunked);
    else if (lowerName === 'connection' && value !== 'keep-alive')
      listed = [...(listed ?? []), ...tokensOf(value)];
  }
  if (head.isChunked && head.length !== undefined)
    throw new Error('it has both Content-Length and Transfer-Encoding');
  if (listed) {
    head.headers = without(head.headers, listed);
    head.isPersistent &&= !listed.includes('close');
  }
  return head;
}

/** Adds one trailer to `trailers`, unless it could not be a header either. */
export function addTrailer(trailers: string[], line: string): void {
  const name = nameOf(line);
  if (!NOT_IN_RESPONSES.has(name.toLowerCase())) trailers.push(name, valueOf(line, name.length));
}

function nameOf(line: string): string {
  // The line may hold a secret, so the message does not show it.
  if (!FIELD_LINE.test(line)) throw new Error('a header is malformed');
  return line.slice(0, line.indexOf(':'));
}

/** `trim` would also take the byte A0, which ends some characters in UTF-8. */
function valueOf(line: string, nameLength: number): string {
  let start = nameLength + 1;
  let end = line.length;
  while (start < end && line.charCodeAt(start) <= 0x20) start++;
  while (start < end && line.charCodeAt(end - 1) <= 0x20) end--;
  return line.slice(start, end);
}

function readLength(value: string, earlier: number | undefined): number {
  if (!/^\d{1,15}$/.test(value)) throw new Error(`Content-Length is ${quote(value)}`);
  if (earlier !== undefined && earlier !== Number(value))
    throw new Error('it has two different Content-Lengths');
  return Number(value);
}

function readCoding(value: string, wasChunked: boolean): true {
  if (wasChunked || value.toLowerCase() !== 'chunked')
    throw new Error(`Transfer-Encoding is ${quote(value)}; allowed: chunked, once`);
  return true;
}
