import * as z from 'zod';
import { celRules } from './cel-rules.ts';

/** Valid in JavaScript and in Go, since the API server applies it too. */
export const DURATION = /^([0-9]{1,9}(\.[0-9]{1,9})?(ms|s|m|h)){1,4}$/;
const UNIT_MS: Record<string, number> = { ms: 1, s: 1000, m: 60_000, h: 3_600_000 };

export const DURATION_FORM = 'a duration such as 250ms, 30s or 1h30m';

/** Milliseconds, or nothing if `text` is not a duration. */
export function parseDuration(text: string): number | undefined {
  if (!DURATION.test(text)) return undefined;
  let totalMs = 0;
  for (const [, amount, unit = ''] of text.matchAll(/([0-9.]+)([a-z]+)/g)) {
    totalMs += Number(amount) * (UNIT_MS[unit] ?? 0);
  }
  return totalMs;
}

/** A duration from `min` to `max`, read as milliseconds. The metadata lets the CRD state the same range. */
export function duration(min: string, max: string): z.ZodType<number, string> {
  const error = `${DURATION_FORM}, from ${min} to ${max}`;
  const [minMs = 0, maxMs = 0] = [min, max].map(parseDuration);
  const rule = `duration(self) >= duration('${min}') && duration(self) <= duration('${max}')`;
  return z
    .string({ error })
    .max(32, { error })
    .regex(DURATION, { error })
    .meta(celRules({ rule, message: `must be from ${min} to ${max}` }))
    .transform((text) => parseDuration(text) ?? NaN)
    .refine((ms) => ms >= minMs && ms <= maxMs, { error });
}
