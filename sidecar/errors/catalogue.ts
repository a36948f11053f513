/** Every error that a sidecar can answer with. docs/reference/errors.md is generated from it. */
export const ERRORS = {
  invalid_request: {
    status: 400,
    title: 'Invalid request',
    when: 'The HTTP, the JSON, a parameter or a header is malformed, or a field is unknown.',
  },
  invalid_key: {
    status: 400,
    title: 'Invalid key',
    when: 'The key is empty, repeated, over 1,024 bytes, `.` or `..`, badly escaped, not UTF-8, or has a control character.',
  },
  missing_key: { status: 400, title: 'Missing key', when: 'The request needs a key and has none.' },
  forbidden_host: {
    status: 403,
    title: 'Forbidden host',
    when: '`Host` is not localhost, and is not in `api.allowedHosts`.',
  },
  forbidden_origin: {
    status: 403,
    title: 'Forbidden origin',
    when: 'A web page sent the request, and its origin is not in `api.allowedOrigins`.',
  },
  not_found: {
    status: 404,
    title: 'Not found',
    when: 'There is no such entry, blob, record, topic, hand-off or subscriber.',
  },
  unknown_route: { status: 404, title: 'Unknown route', when: 'The API has no such method and path.' },
  unknown_ring: { status: 404, title: 'Unknown ring', when: 'The Cluster declares no ring of that name.' },
  unknown_member: { status: 404, title: 'Unknown member', when: 'The ring has no live member of that name.' },
  lock_held: {
    status: 409,
    title: 'Lock held',
    when: 'Somebody else had the lock, or was ahead in its queue, until the wait was over.',
  },
  lock_lost: {
    status: 409,
    title: 'Lock lost',
    when: 'The token has been removed after its expiry, has been released, or never held this lock.',
  },
  stale_fence: {
    status: 409,
    title: 'Stale fence',
    when: "The record has seen a higher fence than the write's, or the write has none.",
  },
  not_a_counter: {
    status: 409,
    title: 'Not a counter',
    when: 'The value to increment is no whole number in decimal, or the sum would be past 2^53.',
  },
  wrong_type: {
    status: 409,
    title: 'Wrong type',
    when: "The topic has another type, or the body is no value of the topic's type.",
  },
  no_listener: {
    status: 409,
    title: 'No listener',
    when: 'Nobody reads `/v1/messages` at the member to which the message was sent.',
  },
  handoff_expired: {
    status: 409,
    title: 'Hand-off expired',
    when: 'The acknowledgement came after the partitions had gone.',
  },
  conflict: {
    status: 409,
    title: 'Conflict',
    when: 'A drain was undone before it finished, or cannot be undone; or an `Idempotency-Key` came again with another `by`.',
  },
  precondition_failed: {
    status: 412,
    title: 'Precondition failed',
    when: '`If-Match` or `If-None-Match` did not hold.',
  },
  too_large: {
    status: 413,
    title: 'Too large',
    when: 'A head, a JSON body, a value, a blob, a list or a fan-out is past its limit.',
  },
  range_not_satisfiable: {
    status: 416,
    title: 'Range not satisfiable',
    when: "`Range` asks for none of the blob's bytes.",
  },
  blob_damaged: {
    status: 500,
    title: 'Blob damaged',
    when: 'No member has a sound copy of a part of the blob. Uploading it again mends it.',
  },
  internal: { status: 500, title: 'Internal error', when: 'A fault in Ringside. Its log has the cause.' },
  newer_format: {
    status: 501,
    title: 'Newer format',
    when: 'A later release wrote the lock, record or blob. This member neither reads nor replaces it.',
  },
  owner_unreachable: {
    status: 502,
    title: 'Owner unreachable',
    when: "There is no link to the key's owner, or the link broke.",
  },
  member_unreachable: {
    status: 502,
    title: 'Member unreachable',
    when: 'There is no link to the member to which a message was sent, or the link broke.',
  },
  app_unreachable: {
    status: 502,
    title: 'App unreachable',
    when: "The owner's app refused the connection, dropped it, or did not answer in HTTP.",
  },
  no_owner: {
    status: 503,
    title: 'No owner',
    when: 'Too few members are serving, or members still disagreed about the key when time ran out.',
  },
  no_app: { status: 503, title: 'No app', when: "The key's owner was started without an app." },
  no_quorum: {
    status: 503,
    title: 'No quorum',
    when: 'A fan-out, or a call of the store, got fewer answers than it needed; or there are fewer members than `store.minMembers`.',
  },
  ledger_unavailable: {
    status: 503,
    title: 'Ledger unavailable',
    when: 'The ledger did not answer, or none is configured.',
  },
  overloaded: {
    status: 503,
    title: 'Overloaded',
    when: 'A limit on requests, streams, waiters or the rate of ledger calls is reached.',
  },
  too_many_subscriptions: {
    status: 503,
    title: 'Too many subscriptions',
    when: 'The member has its limit of subscriptions to topics, or of names and prefixes in them.',
  },
  timeout: {
    status: 504,
    title: 'Timeout',
    when: "The deadline passed before the response's head came, or a hand-off's deadline cut the request.",
  },
  store_full: {
    status: 507,
    title: 'Store full',
    when: "The store's budget, the ledger's quota or a disk is used up, or the directory is at a limit.",
  },
  too_many_topics: {
    status: 507,
    title: 'Too many topics',
    when: 'The ring has its limit of topics, or of persistent ones.',
  },
} as const;

export type ErrorCode = keyof typeof ERRORS;

export function isErrorCode(code: string): code is ErrorCode {
  return Object.hasOwn(ERRORS, code);
}
