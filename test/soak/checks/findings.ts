/** What happened in a round that weakens some promise. */
export type Circumstance =
  /** A member was killed. */
  | 'crash'
  /** One was paused or cut off. */
  | 'silence'
  /** One was declared dead while it ran, or began alone. A starved machine can cause this too, so the logs decide. */
  | 'split'
  /** One lost its lease. The logs decide this too. */
  | 'lapse';

export const ANY_TROUBLE: Circumstance[] = ['crash', 'silence', 'split', 'lapse'];

/** Notes a broken promise, unless the round turns out to have had one of the `excuses`. */
export type Report = (text: string, excuses?: Circumstance[]) => void;

/** A circumstance can come to light after what it excuses, so nothing is judged until the round ends. */
export class Findings {
  readonly circumstances = new Set<Circumstance>();
  readonly #found: { text: string; excuses: Circumstance[] }[] = [];

  readonly report: Report = (text, excuses = []) => void this.#found.push({ text, excuses });

  get broken(): string[] {
    return this.#found
      .filter(({ excuses }) => !excuses.some((excuse) => this.circumstances.has(excuse)))
      .map(({ text }) => text);
  }
}
