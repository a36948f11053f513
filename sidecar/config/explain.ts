import type * as z from 'zod';
import { didYouMean } from '../errors/nearest.ts';
import { quote } from '../errors/quote.ts';
import { fieldsNamedBy } from './fields.ts';
import { meaningOf } from './slips.ts';

export const MAX_LINES = 10;

/** The name by which the user knows the setting at `path`. The fault itself is at `spot`, there or just below. */
export type Namer = (path: PropertyKey[], spot: PropertyKey[]) => string;

/** One line for each fault: the setting, its value and what is allowed. `input` is what was parsed. */
export function explainIssues(error: z.ZodError, input: unknown, nameOf: Namer): string[] {
  const lines = new Set<string>();
  for (const issue of error.issues) {
    for (const line of explainIssue(issue, input, nameOf)) {
      if (lines.add(`${line}; allowed: ${issue.message}`).size === MAX_LINES) return [...lines];
    }
  }
  return [...lines];
}

function explainIssue(issue: z.core.$ZodIssue, input: unknown, nameOf: Namer): string[] {
  const { path } = issue;
  if (issue.code === 'unrecognized_keys') {
    return issue.keys.slice(0, MAX_LINES).map((key) => {
      const hint = didYouMean(key, fieldsNamedBy(issue));
      return `${nameOf(path, [...path, key])} has the unknown field ${quote(key)}${hint}`;
    });
  }
  const value = valueAt(input, path);
  return [
    `${nameOf(path, path)} is ${value === undefined ? 'missing' : quote(value) + hintFor(issue, value)}`,
  ];
}

function hintFor(issue: z.core.$ZodIssue, value: unknown): string {
  if (typeof value !== 'string') return '';
  if (issue.code === 'invalid_value') return didYouMean(value, issue.values.map(String));
  const meaning = meaningOf(issue, value);
  return meaning === undefined ? '' : ` (did you mean ${quote(meaning)}, without quotes?)`;
}

/** Stops at text: a comma-separated flag is shown whole. */
function valueAt(input: unknown, path: PropertyKey[]): unknown {
  return path.reduce<unknown>(
    (value, step) => (typeof value === 'object' && value !== null ? Reflect.get(value, step) : value),
    input,
  );
}
