import * as z from 'zod';
import { Problem } from '../errors/problem.ts';
import { decodeKey } from '../proxy/key.ts';

/** For the OpenAPI document. The router's own decoding is laxer than the rule for keys. */
export const keyParameter = z.string().describe('1 to 1,024 bytes of UTF-8, percent-encoded.');

/** The key in `/v1/{service}/{key}`, or `skipped` segments further on, from the raw target. Throws a Problem. */
export function keyInPath(target: string, skipped = 0): string {
  const [path = ''] = target.split('?', 1);
  const segments = path.split('/', 4 + skipped);
  const segment = segments[3 + skipped] ?? '';
  if (segment === '') throw missingKey(segments.slice(0, 3 + skipped).join('/'));
  if (path.includes('#')) throw new Problem('invalid_key', 'A path has no fragment. Write # as %23.');
  return decodeKey(segment);
}

export function missingKey(prefix: string): Problem {
  return new Problem('missing_key', `The key follows the prefix: ${prefix}/{key}.`);
}

/** The start of a key, or a pattern for keys, in a query. It may be empty, `.` or `..`. Throws a Problem. */
export function keyInQuery(target: string, name: 'prefix' | 'glob'): string {
  const query = target.includes('?') ? target.slice(target.indexOf('?') + 1) : '';
  const raw = new RegExp(`(?:^|&)${name}=([^&]*)`).exec(query)?.[1] ?? '';
  return /^(\.|%2e){0,2}$/i.test(raw) ? decodeURIComponent(raw) : decodeKey(raw.replaceAll('+', ' '));
}
