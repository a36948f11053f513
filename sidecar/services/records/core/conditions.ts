/** What a caller may demand of a record: a fence, `If-Match` and `If-None-Match` (RFC 9110 §13.1). */
import { Problem } from '../../../errors/problem.ts';
import { quote } from '../../../errors/quote.ts';

/** The opaque parts of entity tags. */
export type Tags = '*' | readonly string[];

export interface Conditions {
  fence?: number | undefined;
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

/** `version` is undefined for a record that does not exist. */
export function matches(tags: Tags, version: number | undefined): boolean {
  return version !== undefined && (tags === '*' || tags.includes(String(version)));
}

export function staleFence(fence: number | undefined, highest: number | null): Problem | undefined {
  if (highest === null || (fence !== undefined && fence >= highest)) return undefined;
  const detail = `The record has seen fence ${highest}, and this call has ${fence ?? 'none'}.`;
  return new Problem('stale_fence', detail, { fence: highest });
}

export function failedPrecondition(
  { ifMatch, ifNoneMatch }: Conditions,
  version: number | undefined,
): Problem | undefined {
  const isUnmatched = ifMatch !== undefined && !matches(ifMatch, version);
  if (!isUnmatched && (ifNoneMatch === undefined || !matches(ifNoneMatch, version))) return undefined;
  const found = version === undefined ? 'does not exist' : `is at version ${version}`;
  return new Problem(
    'precondition_failed',
    `${isUnmatched ? 'If-Match' : 'If-None-Match'} does not hold: the record ${found}.`,
  );
}
