/** What etcd's errors say about a write. Their gRPC codes differ between releases, and their words do not. */
import * as z from 'zod';
import { parseJson } from '../../config/json.ts';
import { Problem } from '../../errors/problem.ts';
import { unavailable } from '../backend.ts';
import { Unanswered } from '../fail-over.ts';
import type { Reply } from './endpoint.ts';

export const MAX_QUOTED_CHARACTERS = 200;

const errorSchema = z.union([
  z.object({ message: z.string() }).transform(({ message }) => message),
  z.object({ error: z.object({ message: z.string() }) }).transform(({ error }) => error.message),
]);

/** etcd may apply the write that fills it, and still answer with this. */
export class NoSpace extends Problem {}

export function reasonIn(text: string): string {
  return (errorSchema.safeParse(parseJson(text)).data ?? text.trim()).slice(0, MAX_QUOTED_CHARACTERS);
}

/** Some releases say only `permission denied` of a missing token, or of a watch with an expired one. */
export function needsNewToken(reason: string): boolean {
  return /invalid auth token|user name is empty|permission denied|revision (of auth store|in header) is old/.test(
    reason,
  );
}

export function refusalOf(origin: string, { status, text }: Reply): Problem | Unanswered {
  const reason = reasonIn(text);
  const detail = `etcd at ${origin}: ${reason || `status ${status}`}`;
  if (reason.includes('database space exceeded')) return new NoSpace('store_full', detail);
  if (reason.includes('too many requests')) return new Problem('overloaded', detail);
  if (/request is too large|received message larger than max/.test(reason))
    return new Problem('too_large', detail);
  // Each comes before a proposal, or in its place. A cancellation is a 408 or a 499, and proves nothing.
  const isCertain =
    [400, 401, 403, 404, 412, 421].includes(status) ||
    /etcdserver: (no leader|not capable|rpc not supported for learner)$/.test(reason) ||
    needsNewToken(reason);
  return isCertain ? unavailable(detail) : new Unanswered(detail);
}
