import type { Pattern } from './protocol.ts';

export const byName = (name: string): Pattern => `=${name}`;
export const byPrefix = (prefix: string): Pattern => `*${prefix}`;
export const isPrefix = (pattern: Pattern): boolean => pattern.startsWith('*');

export function matchesAny(patterns: readonly Pattern[], name: string): boolean {
  return patterns.some((pattern) =>
    isPrefix(pattern) ? name.startsWith(pattern.slice(1)) : pattern.slice(1) === name,
  );
}

export const MAX_MATCHES = 4096;
const NOBODY: ReadonlySet<never> = new Set();

/**
 * Who wants which names. Matching costs one look-up for the name, and at most one for each of its prefixes,
 * however many patterns there are.
 */
export class PatternIndex<Holder> {
  readonly #names = new Map<string, Set<Holder>>();
  /** By length, since most lengths have no prefix. */
  readonly #prefixes = new Map<number, Map<string, Set<Holder>>>();
  /** Names that have been matched since the last change, so that a busy topic costs one look-up. */
  readonly #matches = new Map<string, ReadonlySet<Holder>>();

  *patterns(): Generator<Pattern> {
    for (const name of this.#names.keys()) yield byName(name);
    for (const table of this.#prefixes.values()) for (const prefix of table.keys()) yield byPrefix(prefix);
  }

  /** Returns whether nobody had the pattern before. */
  add(pattern: Pattern, holder: Holder): boolean {
    this.#matches.clear();
    const text = pattern.slice(1);
    let table = this.#tableOf(pattern);
    if (!table) this.#prefixes.set(text.length, (table = new Map<string, Set<Holder>>()));
    const holders = table.get(text);
    if (holders) holders.add(holder);
    else table.set(text, new Set([holder]));
    return !holders;
  }

  /** Returns whether that was the pattern's last holder. */
  delete(pattern: Pattern, holder: Holder): boolean {
    this.#matches.clear();
    const text = pattern.slice(1);
    const table = this.#tableOf(pattern);
    const holders = table?.get(text);
    if (!table || !holders?.delete(holder) || holders.size > 0) return false;
    table.delete(text);
    if (table.size === 0 && isPrefix(pattern)) this.#prefixes.delete(text.length);
    return true;
  }

  /** Each holder once, however its patterns overlap. */
  match(name: string): ReadonlySet<Holder> {
    let holders = this.#matches.get(name);
    if (holders) return holders;
    if (this.#matches.size >= MAX_MATCHES) this.#matches.clear();
    this.#matches.set(name, (holders = this.#search(name)));
    return holders;
  }

  #search(name: string): ReadonlySet<Holder> {
    let found = this.#names.get(name);
    let union: Set<Holder> | undefined;
    for (const [length, table] of this.#prefixes) {
      const holders = length > name.length ? undefined : table.get(name.slice(0, length));
      if (!holders) continue;
      if (!found) found = holders;
      else for (const holder of holders) (union ??= new Set(found)).add(holder);
    }
    return union ?? found ?? NOBODY;
  }

  #tableOf(pattern: Pattern): Map<string, Set<Holder>> | undefined {
    return isPrefix(pattern) ? this.#prefixes.get(pattern.length - 1) : this.#names;
  }
}
