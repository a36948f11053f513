/** Keys counted at once. Any key with more than 1 in 128 of the requests is sure to be among them. */
export const SKETCH_SIZE = 256;
export const WINDOW_MS = 60_000;

export interface HotKey {
  key: string;
  /** At least this many, and at most `error` more. */
  requests: number;
}

/** Frequent items in bounded space (Misra and Gries, 1982), decrementing by the median, in batches. */
class Sketch {
  readonly counts = new Map<string, number>();
  readonly sinceMs: number;
  total = 0;
  /** No count is further below the truth. */
  error = 0;

  constructor(sinceMs: number) {
    this.sinceMs = sinceMs;
  }

  record(key: string): void {
    this.total++;
    if (this.counts.set(key, (this.counts.get(key) ?? 0) + 1).size <= SKETCH_SIZE) return;
    const median = Float64Array.from(this.counts.values()).sort()[SKETCH_SIZE / 2] ?? 0;
    this.error += median;
    for (const [each, count] of this.counts) {
      if (count > median) this.counts.set(each, count - median);
      else this.counts.delete(each);
    }
  }
}

/** The busiest keys of the current window and the one before. Times are Unix milliseconds. */
export class HotKeys {
  #previous: Sketch | undefined;
  #current: Sketch;

  constructor(nowMs: number) {
    this.#current = new Sketch(nowMs);
  }

  record(key: string): void {
    this.#current.record(key);
  }

  /** To be called every WINDOW_MS. */
  rotate(nowMs: number): void {
    this.#previous = this.#current;
    this.#current = new Sketch(nowMs);
  }

  top(limit: number): { since: number; requests: number; error: number; items: HotKey[] } {
    const [current, previous = new Sketch(current.sinceMs)] = [this.#current, this.#previous];
    const counts = new Map(previous.counts);
    for (const [key, count] of current.counts) counts.set(key, count + (counts.get(key) ?? 0));
    const items = Array.from(counts, ([key, requests]) => ({ key, requests })).sort(
      (a, b) => b.requests - a.requests,
    );
    return {
      since: previous.sinceMs,
      requests: previous.total + current.total,
      error: previous.error + current.error,
      items: items.slice(0, limit),
    };
  }
}
