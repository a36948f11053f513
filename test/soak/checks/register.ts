import type { Claim } from './at-most-once.ts';
import type { Report } from './findings.ts';

/** Null is absence. */
type Value = string | null;

interface Write {
  value: Value;
  /** If it has a TTL, it ends between these two times. */
  expiry?: [earliestMs: number, latestMs: number];
}

/** Something with one client, which waits for each answer: a read sees the last answered write, or one in doubt. */
export class Register {
  readonly name: string;
  #last: Write = { value: null };
  /** Each may land at any time, even over a later write. */
  #doubts: Write[] = [];
  /** These have landed by now or never will, so the next write outranks them. */
  #oldDoubts: Write[] = [];

  constructor(name: string) {
    this.name = name;
  }

  wrote(value: Value, claim: Claim, expiry?: Write['expiry']) {
    if (claim === 'maybe') this.#doubts.push({ value, expiry: expiry && [expiry[0], Infinity] });
    if (claim !== 'yes') return;
    this.#last = { value, expiry };
    this.#oldDoubts = [];
  }

  /** Call it when the ring has settled, and no call is under way. */
  settle() {
    this.#oldDoubts.push(...this.#doubts.splice(0));
  }

  whyNot(seen: Value, startMs = 0, endMs = 0): string | undefined {
    const writes = [this.#last, ...this.#doubts, ...this.#oldDoubts];
    const fits = ({ value, expiry: [earliestMs, latestMs] = [Infinity, Infinity] }: Write) =>
      (seen === value && startMs <= latestMs) || (seen === null && endMs >= earliestMs);
    return writes.some(fits) ? undefined : `${this.name} is ${seen}, after ${JSON.stringify(writes)}`;
  }

  /** Each side of a split goes on by itself. What they agree on afterwards is for `whyNot`. */
  read(seen: Value, report: Report, startMs?: number, endMs?: number) {
    const why = this.whyNot(seen, startMs, endMs);
    if (why) report(why, ['split']);
  }
}
