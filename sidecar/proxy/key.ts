import { Problem } from '../errors/problem.ts';
import { quote } from '../errors/quote.ts';

export const MAX_KEY_BYTES = 1024;
/** The usual key, which needs neither decoding nor further checks. */
const PLAIN_KEY = /^[\w{][ -$&-~]{0,1023}$/;

/** Returns a literal key if it is one. Throws `invalid_key`. */
export function checkKey(key: string): string {
  const fault = PLAIN_KEY.test(key) ? undefined : faultOf(key);
  if (fault) throw new Problem('invalid_key', `The key ${quote(key)} ${fault}.`);
  return key;
}

/** Reads a key from a path segment or a header, which Node gives as one character for each byte. */
export function decodeKey(raw: string): string {
  if (PLAIN_KEY.test(raw)) return raw;
  let key: string;
  try {
    // Raw bytes are escaped first, so that one strict UTF-8 decoder reads both forms.
    key = decodeURIComponent(escapeBytes(raw));
  } catch {
    throw new Problem(
      'invalid_key',
      `The key ${quote(raw)} has a bad % escape, or is not UTF-8. Write % as %25.`,
    );
  }
  return checkKey(key);
}

/** Percent-encodes each character above ASCII, in text that has one character for each byte. */
export function escapeBytes(raw: string): string {
  return raw.replace(/[\x80-\xff]/g, (byte) => `%${byte.charCodeAt(0).toString(16).toUpperCase()}`);
}

function faultOf(key: string): string | undefined {
  if (key === '') return 'is empty';
  if (key === '.' || key === '..') return 'cannot be a segment of a path';
  const bytes = Buffer.byteLength(key);
  if (bytes > MAX_KEY_BYTES) return `has ${bytes} bytes, and the limit is ${MAX_KEY_BYTES}`;
  if (/\p{Cc}/u.test(key)) return 'has a control character';
  return /\p{Cs}/u.test(key) ? 'has half of a surrogate pair, and so is not UTF-8' : undefined;
}
