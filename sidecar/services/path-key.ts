import * as z from 'zod';
import { Problem } from '../errors/problem.ts';
import { decodeKey } from '../proxy/key.ts';

/** For the OpenAPI document. The router's own decoding is laxer than the rule for keys. */
export const keyParameter = z.string().describe('1 to 1,024 bytes of UTF-8, percent-encoded.');

/** The key in `/v1/{service}/{key}`, read from the raw target. Throws a Problem. */
export function keyInPath(target: string): string {
  const [path = ''] = target.split('?', 1);
  const [, , service, segment = ''] = path.split('/', 4);
  if (segment === '') throw new Problem('missing_key', `The key follows the prefix: /v1/${service}/{key}.`);
  if (path.includes('#')) throw new Problem('invalid_key', 'A path has no fragment. Write # as %23.');
  return decodeKey(segment);
}
