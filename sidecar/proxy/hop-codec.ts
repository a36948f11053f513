/**
 * Heads on a link: a line of fields parted by spaces, then each header's name and value on a line of
 * its own, one byte for each character. HTTP allows no line feed in any of them. A later version may
 * add fields to the end of a request's first line.
 */
import * as z from 'zod';
import { isErrorCode } from '../errors/catalogue.ts';
import { Reset } from '../transport/stream.ts';
import type { Failure, RequestHead, ResponseHead } from './hop.ts';

const failureSchema = z.object({ code: z.string(), detail: z.string(), delivered: z.enum(['no', 'maybe']) });

export function encodeRequestHead({ method, target, key, ring, hasBody, headers }: RequestHead): Buffer {
  return joinLines(`${method} ${target} ${encodeURIComponent(key)} ${ring} ${Number(hasBody)}`, headers);
}

/** Throws if the key is malformed. */
export function decodeRequestHead(bytes: Buffer): RequestHead {
  const [first = '', ...headers] = bytes.toString('latin1').split('\n');
  const [method = '', target = '', key = '', ring = '', hasBody] = first.split(' ');
  return { method, target, key: decodeURIComponent(key), ring, hasBody: hasBody === '1', headers };
}

export function encodeResponseHead({ status, statusText, headers }: ResponseHead): Buffer {
  return joinLines(`${status} ${statusText}`, headers);
}

export function decodeResponseHead(bytes: Buffer): ResponseHead {
  const [first = '', ...headers] = bytes.toString('latin1').split('\n');
  return { status: Number(first.slice(0, 3)), statusText: first.slice(4), headers };
}

/** A failure travels as the reason of a stream's reset. */
export function encodeFailure(failure: Failure): string {
  return JSON.stringify(failure);
}

/** `owner` is the name of the member at the link's other end. */
export function decodeFailure(reason: string, owner: string): Failure {
  if (reason === Reset.overloaded)
    return { code: 'overloaded', detail: `${owner} has too many streams.`, delivered: 'no' };
  if (reason === Reset.tooLarge) {
    return {
      code: 'app_unreachable',
      detail: `The app of ${owner} sent too large a head.`,
      delivered: 'maybe',
    };
  }
  const failure = failureSchema.safeParse(parseJson(reason)).data;
  if (!failure)
    return { code: 'owner_unreachable', detail: `The link to ${owner} broke.`, delivered: 'maybe' };
  return { ...failure, code: isErrorCode(failure.code) ? failure.code : 'owner_unreachable' };
}

function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

function joinLines(first: string, headers: string[]): Buffer {
  return Buffer.from(headers.length === 0 ? first : `${first}\n${headers.join('\n')}`, 'latin1');
}
