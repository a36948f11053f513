/** A batch's operations and results as JSON. */
import * as z from 'zod';
import { parseTags, type Preconditions } from '../../config/entity-tags.ts';
import { section, text } from '../../config/fields.ts';
import { Problem } from '../../errors/problem.ts';
import { checkKey } from '../../proxy/key.ts';
import type { Bytes } from '../../store/core/bytes.ts';
import { keyIn, type Id } from '../../store/core/id.ts';
import { MAX_VALUE_BYTES } from '../../store/core/limits.ts';
import type { Operation, Outcome } from '../../store/core/operation.ts';
import { problemOf } from '../../store/problem-of.ts';
import { CONTENT_TYPE, CONTENT_TYPE_FORM, MAX_CONTENT_TYPE_LENGTH } from '../raw-value.ts';
import { counterView, incrementFields, noEntry, storedType, tokenOf, ttlField, valueView } from './fields.ts';

const key = z.string({ error: 'a key' });
const evictable = z.boolean({ error: 'true or false' }).optional();
const tag = z.union([z.string(), z.int()], { error: '*, or a version' }).optional();
const conditions = { ifMatch: tag, ifNoneMatch: tag };

export const itemSchema = z.discriminatedUnion(
  'op',
  [
    section({ op: z.literal('get'), key }),
    section({
      op: z.enum(['put', 'swap']),
      key,
      valueBase64: z.string({ error: 'base64' }).optional(),
      value: z
        .string({ error: 'text' })
        .optional()
        .describe('In place of `valueBase64`: text, stored as UTF-8.'),
      contentType: text(CONTENT_TYPE, MAX_CONTENT_TYPE_LENGTH, CONTENT_TYPE_FORM).optional(),
      ttl: ttlField.optional(),
      evictable,
      ...conditions,
    }),
    section({ op: z.literal('delete'), key, ...conditions }),
    section({ op: z.literal('expire'), key, ttl: ttlField.nullable(), ...conditions }),
    section({
      op: z.literal('increment'),
      key,
      ...incrementFields,
      evictable,
      idempotencyKey: z.string({ error: 'text' }).optional(),
    }),
  ],
  { error: 'an operation whose op is get, put, swap, delete, expire or increment' },
);
export type Item = z.output<typeof itemSchema>;

export const resultSchema = z
  .looseObject({ status: z.int() })
  .describe(
    "The status of the same call alone, with a problem's fields, a counter's, or a scan's for a value.",
  );
export type Result = z.output<typeof resultSchema>;

/** Throws a Problem. */
export function operationOf(item: Item, idOf: (key: string) => Id): Operation {
  const id = idOf(checkKey(item.key));
  switch (item.op) {
    case 'get':
      return { op: item.op, id };
    case 'delete':
      return { op: item.op, id, ...preconditionsOf(item) };
    case 'expire':
      return { op: item.op, id, ttlMs: item.ttl ?? 0, ...preconditionsOf(item) };
    case 'increment': {
      const { op, by, limit, ttl: ttlMs = 0, evictable: isEvictable = false } = item;
      return { op, id, by, limit, ttlMs, isEvictable, token: tokenOf(item.idempotencyKey) };
    }
    default: {
      const { op, contentType = '', ttl: ttlMs = 0, evictable: isEvictable = false } = item;
      const { ifMatch, ifNoneMatch } = preconditionsOf(item);
      return {
        op,
        id,
        value: valueOf(item),
        type: storedType(contentType),
        ttlMs,
        isEvictable,
        ifMatch,
        ifNoneMatch,
      };
    }
  }
}

export function resultOf(operation: Operation, outcome: Outcome): Result {
  if (outcome.status !== 'done') return failureOf(operation, problemOf(outcome));
  if (operation.op === 'increment') return { status: 200, ...counterView(outcome) };
  if (outcome.value !== undefined) return { status: 200, ...valueView(outcome) };
  if (operation.op === 'get') return failureOf(operation, noEntry(keyIn(operation.id)));
  return operation.op === 'delete' ? { status: 204 } : { status: 204, version: outcome.version };
}

export function failureOf({ op }: Pick<Item, 'op'>, problem: Problem): Result {
  return { ...problem.toBody(op === 'get' ? undefined : 'no') };
}

function preconditionsOf({
  ifMatch,
  ifNoneMatch,
}: {
  ifMatch?: string | number;
  ifNoneMatch?: string | number;
}): Preconditions {
  return {
    ifMatch: parseTags('If-Match', ifMatch?.toString()),
    ifNoneMatch: parseTags('If-None-Match', ifNoneMatch?.toString()),
  };
}

function valueOf({ value, valueBase64 }: { value?: string; valueBase64?: string }): Bytes {
  if ((value === undefined) === (valueBase64 === undefined))
    throw new Problem('invalid_request', 'A put or a swap takes either valueBase64 or value.');
  const bytes =
    valueBase64 === undefined ? Buffer.from(value ?? '').toString('latin1') : fromBase64(valueBase64);
  if (bytes.length <= MAX_VALUE_BYTES) return bytes;
  throw new Problem('too_large', `The value has ${bytes.length} bytes, and the limit is ${MAX_VALUE_BYTES}.`);
}

/** Not by Buffer, which skips whatever is not base64. */
function fromBase64(encoded: string): Bytes {
  try {
    return atob(encoded);
  } catch {
    throw new Problem('invalid_request', 'valueBase64 is not base64.');
  }
}
