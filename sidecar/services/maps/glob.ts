/** Patterns as Redis has them: `*`, `?`, `[abc]`, `[a-z]`, `[^a]`, and `\` before a character that is meant as it is. */
import { Problem } from '../../errors/problem.ts';
import { quote } from '../../errors/quote.ts';

/** Matching takes at most this many steps for each character of a key. */
export const MAX_GLOB_CHARACTERS = 256;
const TOKENS = /\*+|\?|\[[!^]?(?:\\.|[^\\\]])+\]|\\.|[^[\\]/gsuy;
const CLASS_ITEM = /\\?(.)(?:-\\?(.))?/gsu;

type Step = '*' | ((character: string) => boolean);

export class Glob {
  /** What every match begins with. */
  readonly prefix: string = '';
  readonly #steps: Step[] = [];

  /** Throws a Problem. */
  constructor(pattern: string) {
    const tokens = pattern.match(TOKENS) ?? [];
    if (tokens.join('') !== pattern || pattern.length > MAX_GLOB_CHARACTERS)
      throw new Problem(
        'invalid_request',
        `glob is ${quote(pattern)}; allowed: up to ${MAX_GLOB_CHARACTERS} characters, with each [ closed and no \\ at the end.`,
      );
    let isLiteral = true;
    for (const token of tokens) {
      isLiteral &&= !/^[*?[]/.test(token);
      if (isLiteral) this.prefix += literalOf(token);
      this.#steps.push(stepOf(token));
    }
  }

  /** It goes back only to the last star, so no pattern takes exponential time as a regular expression might. */
  matches(key: string): boolean {
    const characters = Array.from(key);
    let retry: { step: number; at: number } | undefined;
    let step = 0;
    for (let at = 0; at < characters.length;) {
      const test = this.#steps[step];
      if (test === '*') retry = { step: ++step, at };
      else if (test?.(characters[at] ?? '')) [step, at] = [step + 1, at + 1];
      else if (retry) [step, at] = [retry.step, ++retry.at];
      else return false;
    }
    return this.#steps.slice(step).every((rest) => rest === '*');
  }
}

function literalOf(token: string): string {
  return token.startsWith('\\') ? token.slice(1) : token;
}

function stepOf(token: string): Step {
  if (token.startsWith('*')) return '*';
  if (token === '?') return () => true;
  const literal = literalOf(token);
  if (!token.startsWith('[')) return (character) => character === literal;
  const isNegated = /^\[[!^]./su.test(token.slice(0, -1));
  const pointOf = (character: string): number => character.codePointAt(0) ?? 0;
  const ranges = Array.from(
    token.slice(isNegated ? 2 : 1, -1).matchAll(CLASS_ITEM),
    ([, low = '', high = low]) => [pointOf(low), pointOf(high)] as const,
  );
  return (character) =>
    ranges.some(([low, high]) => low <= pointOf(character) && pointOf(character) <= high) !== isNegated;
}
