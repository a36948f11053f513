/**
 * Heads on a link, one byte for each character. Each begins with a line of words parted by spaces.
 * A request's `fields` follow as they are. A response's reason, names and values follow, each on a line of
 * its own; so do its trailers. A later version may add words to the end of either first line.
 */
import * as z from 'zod';
import { parseJson } from '../config/json.ts';
import { isErrorCode } from '../errors/catalogue.ts';
import { NO_BYTES } from '../transport/frames.ts';
import { MAX_REASON_BYTES, Reset } from '../transport/stream.ts';
import { FRAMINGS, NO_TRAILERS, type Failure, type RequestHead, type ResponseHead } from './hop.ts';

const failureSchema = z.object({ code: z.string(), detail: z.string(), delivered: z.enum(['no', 'maybe']) });

export function encodeRequestHead({
  method,
  target,
  key,
  ring,
  framing,
  isCopy,
  patienceMs,
  fields,
}: RequestHead): Buffer {
  const words = `${method} ${target} ${encodeURIComponent(key)} ${ring} ${framing} ${isCopy ? 1 : 0} ${Math.floor(patienceMs)}`;
  return Buffer.from(`${words}\n${fields}`, 'latin1');
}

/** Throws if it is malformed. */
export function decodeRequestHead(bytes: Buffer): RequestHead {
  const text = bytes.toString('latin1');
  const lineEnd = text.indexOf('\n');
  const [method = '', target = '', key = '', ring = '', word, copy, patience] = text
    .slice(0, lineEnd)
    .split(' ');
  const framing = FRAMINGS.find((known) => known === word);
  const patienceMs = Number(patience);
  if (lineEnd < 0 || !framing || !Number.isSafeInteger(patienceMs))
    throw new Error('a malformed request head');
  return {
    key: key.includes('%') ? decodeURIComponent(key) : key,
    ring,
    method,
    target,
    fields: text.slice(lineEnd + 1),
    framing,
    isCopy: copy === '1',
    patienceMs,
  };
}

export function encodeResponseHead({ status, statusText, headers, length, isAlone }: ResponseHead): Buffer {
  let text = `${status} ${isAlone ? 1 : 0} ${length ?? '-'}\n${statusText}`;
  for (const line of headers) text += `\n${line}`;
  return Buffer.from(text, 'latin1');
}

/** Throws if it is malformed. */
export function decodeResponseHead(bytes: Buffer): ResponseHead {
  const headers = bytes.toString('latin1').split('\n');
  const first = headers.shift() ?? '';
  const statusText = headers.shift() ?? '';
  const length = first[6] === '-' ? undefined : Number.parseInt(first.slice(6), 10);
  const status = Number(first.slice(0, 3));
  const isSized = length === undefined || (length >= 0 && Number.isSafeInteger(length));
  if (!Number.isInteger(status) || status < 100 || status > 999 || !isSized)
    throw new Error('a malformed response head');
  return { status, statusText, headers, length, isAlone: first[4] === '1' };
}

export function encodeText(text: string): Buffer {
  return text === '' ? NO_BYTES : Buffer.from(text, 'latin1');
}

export function decodeText(bytes: Buffer): string {
  return bytes.length === 0 ? '' : bytes.toString('latin1');
}

export function encodeTrailers(trailers: readonly string[]): Buffer {
  return trailers.length === 0 ? NO_BYTES : encodeText(trailers.join('\n'));
}

export function decodeTrailers(bytes: Buffer): readonly string[] {
  return bytes.length === 0 ? NO_TRAILERS : decodeText(bytes).split('\n');
}

/** A failure travels as the reason of a stream's reset, which is short. */
export function encodeFailure({ code, detail, delivered }: Failure): string {
  for (let length = 400; ; length >>= 1) {
    const reason = JSON.stringify({ code, delivered, detail: detail.slice(0, length) });
    if (Buffer.byteLength(reason) <= MAX_REASON_BYTES) return reason;
  }
}

/** `owner` is the name of the member at the link's other end. */
export function decodeFailure(reason: string, owner: string): Failure {
  if (reason === Reset.overloaded)
    return { code: 'overloaded', detail: `${owner} has too many streams.`, delivered: 'no' };
  if (reason === Reset.tooLarge) {
    return {
      code: 'too_large',
      detail: `A head or trailers are too large for the link to ${owner}.`,
      delivered: 'maybe',
    };
  }
  const failure = failureSchema.safeParse(parseJson(reason)).data;
  if (!failure)
    return { code: 'owner_unreachable', detail: `The link to ${owner} broke.`, delivered: 'maybe' };
  return { ...failure, code: isErrorCode(failure.code) ? failure.code : 'owner_unreachable' };
}
