/** What can be done to one key, and what it does to the key's current entry. */
import { unmetPrecondition, type Preconditions } from '../../config/entity-tags.ts';
import type { ErrorCode } from '../../errors/catalogue.ts';
import { quote } from '../../errors/quote.ts';
import type { Bytes } from './bytes.ts';
import { isLive, type Entry, type LiveEntry } from './entry.ts';
import { keyIn, type Id } from './id.ts';

/** A `ttlMs` of 0 is for ever. */
export type Operation = { id: Id } & (
  | { op: 'get' }
  | ({ op: 'put' | 'swap'; value: Bytes; type: string; ttlMs: number; isEvictable: boolean } & Preconditions)
  | ({ op: 'delete' } & Preconditions)
  | ({ op: 'expire'; ttlMs: number } & Preconditions)
  | Increment
);

export interface Increment {
  op: 'increment';
  by: number;
  /** A ceiling when `by` is positive, and a floor when it is negative. */
  limit: number | undefined;
  ttlMs: number;
  isEvictable: boolean;
  /** Increments of one key with one token count once. */
  token: Bytes | undefined;
}

export interface Done {
  status: 'done';
  /** False for a get, and for an increment that its limit stopped. */
  isApplied: boolean;
  /** Of the entry or its tombstone, afterwards; 0 if there is neither. */
  version: number;
  expiresAtMs: number;
  /** What a get found, a swap replaced or an increment left. */
  value: Bytes | undefined;
  type: string;
}

export interface Failed {
  /** After `again` nothing has changed, and another try may work. After `doubtful` something may have. */
  status: 'refused' | 'again' | 'doubtful';
  code: ErrorCode;
  detail: string;
}

export type Outcome = Done | Failed;

/** An entry less its id and stamp. */
export interface Content {
  value: Bytes | undefined;
  type: string;
  expiresAtMs: number;
  isEvictable: boolean;
}

const TOMBSTONE: Content = { value: undefined, type: '', expiresAtMs: 0, isEvictable: false };
const COUNTER = /^\s*[+-]?\d{1,16}\s*$/;
const COUNTER_TYPE = 'text/plain';

export function refused(code: ErrorCode, detail: string): Failed {
  return { status: 'refused', code, detail };
}

export function again(detail: string): Failed {
  return { status: 'again', code: 'no_quorum', detail };
}

/** What a get answers. */
export function found(entry: Entry | undefined, wallMs: number): Done {
  const { expiresAtMs = 0, value, type = '' } = isLive(entry, wallMs) ? entry : {};
  return { status: 'done', isApplied: false, version: entry?.version ?? 0, expiresAtMs, value, type };
}

/** What to write, or else the outcome of an operation that writes nothing. */
export function decide(operation: Operation, latest: Entry | undefined, wallMs: number): Content | Outcome {
  if (operation.op === 'get') return found(latest, wallMs);
  const current = isLive(latest, wallMs) ? latest : undefined;
  if (operation.op === 'increment') return increment(operation, current, wallMs);
  const unmet = unmetPrecondition(operation, 'entry', current?.version);
  if (unmet !== undefined) return refused('precondition_failed', unmet);
  if (operation.op === 'delete') return TOMBSTONE;
  const kept = operation.op === 'expire' ? current : operation;
  if (!kept) return refused('not_found', `There is no entry ${quote(keyIn(operation.id))}.`);
  const { value, type, isEvictable } = kept;
  return { value, type, isEvictable, expiresAtMs: expiryOf(operation.ttlMs, wallMs) };
}

export function expiryOf(ttlMs: number, wallMs: number): number {
  return ttlMs === 0 ? 0 : Math.ceil(wallMs + ttlMs);
}

function increment(
  { by, limit, ttlMs, isEvictable }: Increment,
  current: LiveEntry | undefined,
  wallMs: number,
): Content | Outcome {
  const count = current ? Number(current.value) : 0;
  if (current && !(COUNTER.test(current.value) && Number.isSafeInteger(count)))
    return refused('not_a_counter', 'The value is not a whole number in decimal, within 2^53 of zero.');
  const sum = count + by;
  const isPast = limit !== undefined && ((by > 0 && sum > limit) || (by < 0 && sum < limit));
  if (isPast) return { ...found(current, wallMs), value: String(count) };
  if (!Number.isSafeInteger(sum))
    return refused('not_a_counter', `${count} and ${by} add up to more than a counter holds, which is 2^53.`);
  return {
    value: String(sum),
    type: current?.type ?? COUNTER_TYPE,
    expiresAtMs: current?.expiresAtMs ?? expiryOf(ttlMs, wallMs),
    isEvictable: current?.isEvictable ?? isEvictable,
  };
}
