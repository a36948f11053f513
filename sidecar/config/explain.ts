import type * as z from 'zod';
import { quote } from '../errors/quote.ts';

export const MAX_LINES = 10;

/**
 * One line for each fault: the setting, its value and what is allowed. `input` is what was parsed,
 * and `nameOf` gives the name by which the user knows the setting at a path.
 */
export function explainIssues(
  error: z.ZodError,
  input: unknown,
  nameOf: (path: PropertyKey[]) => string,
): string[] {
  const lines = error.issues.flatMap((issue) => {
    if (issue.code === 'unrecognized_keys') {
      return issue.keys.map(
        (key) => `${nameOf(issue.path)} has the unknown field ${quote(key)}; allowed: ${issue.message}`,
      );
    }
    const value = valueAt(input, issue.path);
    const found = value === undefined ? 'is missing' : `is ${quote(value)}`;
    return `${nameOf(issue.path)} ${found}; allowed: ${issue.message}`;
  });
  return [...new Set(lines)].slice(0, MAX_LINES);
}

/** Stops at text: a comma-separated flag is shown whole. */
export function valueAt(input: unknown, path: PropertyKey[]): unknown {
  return path.reduce<unknown>(
    (value, step) => (typeof value === 'object' && value !== null ? Reflect.get(value, step) : value),
    input,
  );
}
