import { decodeBytes } from '../config/text-file.ts';
import { Problem } from '../errors/problem.ts';
import { messageOf } from '../errors/user-error.ts';

/** Room for 10,000 keys of the greatest length. */
export const MAX_JSON_BYTES = 16 * 1024 * 1024;
/** Twice the fullest batch. Three bytes of JSON can make sixty of heap, so a limit on size is not enough. */
export const MAX_JSON_VALUES = 200_000;
export const MAX_JSON_DEPTH = 64;

const [QUOTE, BACKSLASH, COMMA, OPEN_LIST, CLOSE_LIST, OPEN_OBJECT, CLOSE_OBJECT] = Buffer.from('"\\,[]{}');

/** An empty body is `{}`. Throws a Problem. */
export function parseJsonBody(body: Buffer): unknown {
  let text = '';
  try {
    text = decodeBytes(body, true);
    checkShape(text);
    return text.trim() === '' ? {} : JSON.parse(text);
  } catch (error) {
    if (error instanceof Problem) throw error;
    const isMangled = /^\s*('|\{\s*[\w'])/.test(text);
    const hint = isMangled ? ' JSON needs double quotes, which a shell may have removed.' : '';
    throw new Problem('invalid_request', `The body is not JSON: ${messageOf(error)}.${hint}`);
  }
}

/** Before anything is allocated. An empty list or object counts as two values, and bad syntax is the parser's to find. */
function checkShape(text: string): void {
  let values = 1;
  let depth = 0;
  for (let at = 0; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (code === QUOTE) at = endOfString(text, at);
    else if (code === CLOSE_LIST || code === CLOSE_OBJECT) depth--;
    else if (code === COMMA || code === OPEN_LIST || code === OPEN_OBJECT) {
      if (code !== COMMA && ++depth > MAX_JSON_DEPTH)
        throw new Problem('too_large', `The body's JSON is nested over ${MAX_JSON_DEPTH} deep.`);
      if (++values > MAX_JSON_VALUES)
        throw new Problem('too_large', `The body's JSON has over ${MAX_JSON_VALUES} values.`);
    }
  }
}

/** The place of the quote that closes the string, which is the first behind an even number of backslashes. */
function endOfString(text: string, start: number): number {
  for (let end = text.indexOf('"', start + 1); end >= 0; end = text.indexOf('"', end + 1)) {
    let backslashes = 0;
    while (text.charCodeAt(end - 1 - backslashes) === BACKSLASH) backslashes++;
    if (backslashes % 2 === 0) return end;
  }
  return text.length;
}
