import { Problem } from '../../errors/problem.ts';
import { quote } from '../../errors/quote.ts';
import { checkKey } from '../../proxy/key.ts';

export const MAX_TYPE_LENGTH = 128;
export const TYPE_NAME = new RegExp(`^[ -~]{1,${MAX_TYPE_LENGTH}}$`);
export const TYPE_FORM = `a type such as string, json, raw, double or int[], of up to ${MAX_TYPE_LENGTH} ASCII characters`;

/** A topic's name is a key. Throws a Problem. */
export function checkName(name: string): string {
  if (!name.startsWith('$')) return checkKey(name);
  throw new Problem('invalid_key', `The name ${quote(name)} begins with $, which NetworkTables reserves.`);
}
