import type { Report } from './findings.ts';

/** What its sender was told of something that must never be repeated. */
export type Claim = 'yes' | 'no' | 'maybe';

export function claimOf({ isOk, isMaybe }: { isOk: boolean; isMaybe: boolean }): Claim {
  return isOk ? 'yes' : isMaybe ? 'maybe' : 'no';
}

/** Nothing arrives twice, and what senders are told is true. */
export class AtMostOnce {
  readonly #arrived = new Set<string>();
  readonly #claims = new Map<string, Claim>();
  readonly #report: Report;

  constructor(report: Report) {
    this.#report = report;
  }

  arrived(id: string) {
    if (this.#arrived.has(id)) this.#report(`${id} arrived twice`);
    this.#arrived.add(id);
    this.#compare(id);
  }

  claimed(id: string, claim: Claim) {
    this.#claims.set(id, claim);
    this.#compare(id);
  }

  /** What is said to have arrived, and has not yet. */
  get missing(): string[] {
    return [...this.#claims].flatMap(([id, claim]) => (claim === 'yes' && !this.#arrived.has(id) ? id : []));
  }

  #compare(id: string) {
    if (this.#claims.get(id) === 'no' && this.#arrived.has(id))
      this.#report(`${id} arrived, though its sender was told that it had not`);
  }
}
