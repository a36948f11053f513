/** `ETag`, `If-Match` and `If-None-Match` (RFC 9110 §13.1), for values whose tag is their version. */
import { Problem } from '../errors/problem.ts';
import { quote } from '../errors/quote.ts';

/** The opaque parts of entity tags. */
export type Tags = '*' | readonly string[];

export interface Preconditions {
  ifMatch?: Tags | undefined;
  ifNoneMatch?: Tags | undefined;
}

/** Bare digits are taken too, since a list's `version` has no quotes and a shell eats them. */
const TAG = /^(?:(W\/)?"([^"]*)"|(\d+))$/;

export function etagOf(version: number): string {
  return `"${version}"`;
}

export function parseTags(header: 'If-Match' | 'If-None-Match', text: string | undefined): Tags | undefined {
  if (text === undefined || text === '*') return text;
  return text.split(',').flatMap((item) => {
    const [matched, weak, quoted, bare] = TAG.exec(item.trim()) ?? [];
    if (matched === undefined)
      throw new Problem('invalid_request', `${header} is ${quote(text)}; allowed: *, or ETags such as "42".`);
    return weak && header === 'If-Match' ? [] : (quoted ?? bare ?? []);
  });
}

/** `version` is undefined for what does not exist. */
export function matches(tags: Tags, version: number | undefined): boolean {
  return version !== undefined && (tags === '*' || tags.includes(String(version)));
}

/** Says which condition does not hold, if one does not. */
export function unmetPrecondition(
  { ifMatch, ifNoneMatch }: Preconditions,
  subject: 'record' | 'entry',
  version: number | undefined,
): string | undefined {
  const isUnmatched = ifMatch !== undefined && !matches(ifMatch, version);
  if (!isUnmatched && (ifNoneMatch === undefined || !matches(ifNoneMatch, version))) return undefined;
  const found = version === undefined ? 'does not exist' : `is at version ${version}`;
  return `${isUnmatched ? 'If-Match' : 'If-None-Match'} does not hold: the ${subject} ${found}.`;
}
