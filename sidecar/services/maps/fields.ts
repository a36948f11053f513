/** How maps, their entries and their operations are written in the API. */
import * as z from 'zod';
import { keyInPath } from '../../api/path-key.ts';
import { duration } from '../../config/duration.ts';
import { integer } from '../../config/fields.ts';
import { Problem } from '../../errors/problem.ts';
import { quote } from '../../errors/quote.ts';
import { toBytes, type Bytes } from '../../store/core/bytes.ts';
import type { Done } from '../../store/core/operation.ts';
import { DEFAULT_CONTENT_TYPE } from '../raw-value.ts';

/** Every map's space begins with this. */
export const MAP_SPACES = 'm';
export const MAX_NAME_BYTES = 255;
export const MAX_TOKEN_BYTES = 255;

export const mapParameter = z.string().describe(`As a key, of at most ${MAX_NAME_BYTES} bytes.`);
export const TTL_RANGE = ['1ms', '87600h'] as const;
export const ttlField = duration(...TTL_RANGE);
const whole = integer(-Number.MAX_SAFE_INTEGER, Number.MAX_SAFE_INTEGER);

export const incrementFields = {
  by: whole.default(1).describe('Negative to decrement.'),
  limit: whole
    .optional()
    .describe('Nothing changes if the sum would be above it; or below it, when `by` is negative.'),
  ttl: ttlField.optional().describe("From the counter's creation. Later increments leave it alone."),
};

const expiresAt = z.int().nullable();
export const counterSchema = z.object({ value: z.int(), applied: z.boolean(), expiresAt });
export const valueSchema = z.object({
  version: z.int().describe('Its ETag, without the quotes.'),
  expiresAt,
  contentType: z.string(),
  valueBase64: z.string(),
});

/** The space of the map in `/v1/maps/{map}`. Throws a Problem. */
export function spaceInPath(target: string): string {
  const name = keyInPath(target);
  if (Buffer.byteLength(name) <= MAX_NAME_BYTES) return MAP_SPACES + name;
  throw new Problem('invalid_key', `The map's name ${quote(name)} is over ${MAX_NAME_BYTES} bytes.`);
}

/** Throws a Problem. */
export function tokenOf(idempotencyKey: string | undefined): Bytes | undefined {
  if (idempotencyKey === undefined) return undefined;
  if (/^\P{Cc}+$/u.test(idempotencyKey) && Buffer.byteLength(idempotencyKey) <= MAX_TOKEN_BYTES)
    return toBytes(idempotencyKey);
  throw new Problem(
    'invalid_request',
    `The Idempotency-Key is ${quote(idempotencyKey)}; allowed: 1 to ${MAX_TOKEN_BYTES} bytes without control characters.`,
  );
}

/** The commonest type is stored as nothing. */
export function storedType(contentType: string): string {
  return contentType === DEFAULT_CONTENT_TYPE ? '' : contentType;
}

export function shownType(type: string): string {
  return type || DEFAULT_CONTENT_TYPE;
}

export function counterView({ value, isApplied, expiresAtMs }: Done): z.output<typeof counterSchema> {
  return { value: Number(value), applied: isApplied, expiresAt: expiresAtMs || null };
}

export function valueView({
  version,
  expiresAtMs,
  type,
  value = '',
}: Pick<Done, 'version' | 'expiresAtMs' | 'type' | 'value'>): z.output<typeof valueSchema> {
  const valueBase64 = Buffer.from(value, 'latin1').toString('base64');
  return { version, expiresAt: expiresAtMs || null, contentType: shownType(type), valueBase64 };
}

export function noEntry(key: string): Problem {
  return new Problem('not_found', `There is no entry ${quote(key)}.`);
}
