/** Values that a schema refuses, and that can mean only one thing: "8080", `yes`, `Exclusive`. */
import type * as z from 'zod';
import { fieldAt } from './field-at.ts';

const BOOLEANS = new Map([
  ...['true', 'yes', 'on'].map((word) => [word, true] as const),
  ...['false', 'no', 'off'].map((word) => [word, false] as const),
]);

/** What `value` was meant to be, if `issue` is only about how it is written. */
export function meaningOf(issue: z.core.$ZodIssue, value: unknown): z.core.util.Primitive {
  if (typeof value !== 'string') return undefined;
  const word = value.trim().toLowerCase();
  if (issue.code === 'invalid_value') return issue.values.find((one) => String(one).toLowerCase() === word);
  if (issue.code !== 'invalid_type') return undefined;
  if (issue.expected === 'boolean') return BOOLEANS.get(word);
  return issue.expected === 'number' && /^-?\d{1,15}(\.\d+)?$/.test(word) ? Number(word) : undefined;
}

/** Mends them in `input` itself, and drops a section or a list whose every line is commented out. */
export function mendSlips(schema: z.ZodType, input: unknown): void {
  for (const issue of schema.safeParse(input).error?.issues ?? []) {
    const [parent, field] = [fieldAt(input, issue.path.slice(0, -1)), issue.path.at(-1)];
    if (typeof parent !== 'object' || parent === null || field === undefined) continue;
    const value: unknown = Reflect.get(parent, field);
    const meaning = meaningOf(issue, value);
    const isCollection =
      issue.code === 'invalid_type' && ['object', 'array', 'record'].includes(issue.expected);
    if (meaning !== undefined) Reflect.set(parent, field, meaning);
    else if (value === null && isCollection && !Array.isArray(parent)) Reflect.deleteProperty(parent, field);
  }
}
