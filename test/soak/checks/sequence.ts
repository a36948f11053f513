import type { Circumstance, Report } from './findings.ts';

/** What one reader gets of one writer's numbers, which count from 1: each once and in order, or else a gap. */
export class Sequence {
  last = 0;
  readonly #name: string;
  readonly #report: Report;
  readonly #skipExcuses: Circumstance[];
  #gap: 'none' | 'skip' | 'rewind' = 'none';

  /** `skipExcuses` are for a reader that cannot be told of gaps. */
  constructor(name: string, report: Report, skipExcuses: Circumstance[] = []) {
    this.#name = name;
    this.#report = report;
    this.#skipExcuses = skipExcuses;
  }

  got(number: number) {
    const step = number - this.last;
    const text = `${this.#name} got ${number} after ${this.last}`;
    this.last = number;
    if (step === 1) return;
    if (step > 1 && this.#gap === 'none') this.#report(text, this.#skipExcuses);
    if (!(step > 0) && this.#gap !== 'rewind') this.#report(text);
    this.#gap = 'none';
  }

  /** After an `expired` gap comes all that members still hold. */
  gap(reason: string) {
    if (this.#gap !== 'rewind') this.#gap = reason === 'expired' ? 'rewind' : 'skip';
  }

  whyNotAt(number: number): string | undefined {
    if (this.last >= number || this.#gap !== 'none') return undefined;
    return `${this.#name} has ${this.last} of ${number}, and no gap`;
  }
}
