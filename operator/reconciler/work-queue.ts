import { backoffMs, type Backoff } from '../backoff.ts';

/** What a run asks for: nothing more, another run in a while, or a retry after a back-off. */
export type Outcome = { next: 'rest' } | { next: 'recheck'; afterMs: number } | { next: 'retry' };

export interface WorkQueueOptions {
  /** Reports its own errors. One that escapes counts as a retry. */
  work(key: string): Promise<Outcome>;
  concurrency: number;
  /** The wait between a change and its run. It merges a burst, and bounds the runs of one key. */
  coalesceMs: number;
  retry: Backoff;
}

interface Entry {
  failures: number;
  isRunning: boolean;
  /** It changed during its run, which may have missed that. */
  isDirty: boolean;
  wait?: { timer: NodeJS.Timeout; isForChange: boolean } | undefined;
}

/** Runs `work` for keys that changed. It holds each key at most once, and never runs one twice at a time. */
export class WorkQueue {
  readonly #options: WorkQueueOptions;
  readonly #entries = new Map<string, Entry>();
  /** In order of arrival. */
  readonly #due = new Map<string, Entry>();
  #running = 0;
  #isStopped = false;

  constructor(options: WorkQueueOptions) {
    this.#options = options;
  }

  /** Keys that are due, and wait for a free worker. */
  get depth(): number {
    return this.#due.size;
  }

  /** A change cuts a back-off short, since it may be what mends the failure. */
  add(key: string): void {
    if (this.#isStopped) return;
    const entry = this.#entries.get(key) ?? { failures: 0, isRunning: false, isDirty: false };
    this.#entries.set(key, entry);
    if (entry.isRunning) entry.isDirty = true;
    else if (!this.#due.has(key) && !entry.wait?.isForChange) this.#schedule(key, entry, 'change');
  }

  /** Starts no more runs. Those under way finish. */
  stop(): void {
    this.#isStopped = true;
    for (const { wait } of this.#entries.values()) clearTimeout(wait?.timer);
    this.#entries.clear();
    this.#due.clear();
  }

  #schedule(key: string, entry: Entry, after: number | 'change'): void {
    const isForChange = after === 'change';
    const becomeDue = (): void => {
      entry.wait = undefined;
      this.#due.set(key, entry);
      this.#dispatch();
    };
    clearTimeout(entry.wait?.timer);
    entry.wait = {
      timer: setTimeout(becomeDue, isForChange ? this.#options.coalesceMs : after),
      isForChange,
    };
  }

  #dispatch(): void {
    for (const [key, entry] of this.#due) {
      if (this.#running >= this.#options.concurrency) return;
      this.#due.delete(key);
      void this.#run(key, entry);
    }
  }

  async #run(key: string, entry: Entry): Promise<void> {
    this.#running++;
    entry.isRunning = true;
    entry.isDirty = false;
    const outcome = await this.#options.work(key).catch((): Outcome => ({ next: 'retry' }));
    this.#running--;
    entry.isRunning = false;
    if (this.#isStopped) return;

    entry.failures = outcome.next === 'retry' ? entry.failures + 1 : 0;
    if (entry.isDirty) this.#schedule(key, entry, 'change');
    else if (outcome.next === 'rest') this.#entries.delete(key);
    else if (outcome.next === 'recheck') this.#schedule(key, entry, outcome.afterMs);
    else this.#schedule(key, entry, backoffMs(this.#options.retry, entry.failures));
    this.#dispatch();
  }
}
