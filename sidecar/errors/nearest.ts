import leven from 'leven';
import { quote } from './quote.ts';

/** Nobody misspells a name at this length, and comparing it would take time. */
const LONGEST_NAME = 128;

/** The name that `given` is probably a misspelling of. Letter case, separators and spaces count for nothing. */
export function nearest(given: string, known: readonly string[]): string | undefined {
  if (given.length > LONGEST_NAME) return undefined;
  const typed = fold(given);
  const [best] = known
    .map((name) => ({ name, slips: slipsBetween(typed, fold(name)) }))
    .sort((a, b) => a.slips - b.slips);
  return best && best.slips <= Math.ceil(typed.length / 4) ? best.name : undefined;
}

/** To follow a wrong name in a message. Empty if none of `known` is near. */
export function didYouMean(given: string, known: readonly string[]): string {
  const name = nearest(given, known);
  return name === undefined ? '' : ` (did you mean ${quote(name)}?)`;
}

function fold(name: string): string {
  return name
    .normalize('NFKC')
    .toLowerCase()
    .replace(/[\s_\p{Cf}-]/gu, '');
}

function slipsBetween(typed: string, name: string): number {
  const edits = leven(typed, name);
  const isCutShort = typed.length >= 3 && name.startsWith(typed);
  const isSwap = edits === 2 && typed.split('').sort().join() === name.split('').sort().join();
  return isCutShort || isSwap ? Math.min(edits, 1) : edits;
}
