/** What a caller may demand of a record: a fence, `If-Match` and `If-None-Match`. */
import { unmetPrecondition, type Preconditions } from '../../../config/entity-tags.ts';
import { Problem } from '../../../errors/problem.ts';

export interface Conditions extends Preconditions {
  fence?: number | undefined;
}

export function staleFence(fence: number | undefined, highest: number | null): Problem | undefined {
  if (highest === null || (fence !== undefined && fence >= highest)) return undefined;
  const detail = `The record has seen fence ${highest}, and this call has ${fence ?? 'none'}.`;
  return new Problem('stale_fence', detail, { fence: highest });
}

export function failedPrecondition(conditions: Conditions, version: number | undefined): Problem | undefined {
  const detail = unmetPrecondition(conditions, 'record', version);
  return detail === undefined ? undefined : new Problem('precondition_failed', detail);
}
