import { createHash } from 'node:crypto';
import type { Member } from '../support/member.ts';

const KEPT_HEADERS = ['content-type', 'etag'];

/** What a member answers, as it is pinned. */
export async function answerOf(member: Member, { method, path, headers: sent, body: given }) {
  const { status, headers, body, json } = await member.call(path, { method, headers: sent, body: given });
  return {
    status,
    headers: Object.fromEntries(KEPT_HEADERS.map((name) => [name, headers[name] ?? null])),
    // An error's wording may change.
    body:
      status >= 400
        ? { code: json.code }
        : (json ?? { sha256: createHash('sha256').update(body).digest('hex') }),
  };
}
