import { setTimeout as sleep } from 'node:timers/promises';

const HURRIED_PAUSE_MS = 25;
const RETRY_MS = 1000;
/** A refusal may be for a quota of rate, which others need too. */
const HURRIED_RETRY_MS = 200;

/** Another member wrote first. That is no fault, and the next round merges with what it wrote. */
export class Overtaken extends Error {}

export interface WriteBehindOptions {
  /** How many names one round writes. */
  batch: number;
  /** And how many once `flush` has been called, if that differs. */
  hurriedBatch?: number;
  pauseMs(): number;
  write(name: string): Promise<void>;
  onError(error: unknown): void;
}

/** Writes each marked name in its turn, once however often it was marked. One that fails goes to the back. */
export class WriteBehind {
  readonly #options: WriteBehindOptions;
  readonly #marked = new Set<string>();
  #writing = 0;
  #timer: NodeJS.Timeout | undefined;
  #isHurried = false;

  constructor(options: WriteBehindOptions) {
    this.#options = options;
  }

  get size(): number {
    return this.#marked.size + this.#writing;
  }

  mark(name: string): void {
    this.#marked.add(name);
    if (!this.#timer) this.#schedule(0);
  }

  /** Writes what is left with short pauses, for at most `withinMs`. */
  async flush(withinMs: number): Promise<void> {
    this.#isHurried = true;
    if (this.#writing === 0) this.#schedule(0);
    const dueMs = performance.now() + withinMs;
    while (this.size > 0 && performance.now() < dueMs) await sleep(5);
  }

  #schedule(delayMs: number): void {
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => void this.#round(), delayMs).unref();
  }

  async #round(): Promise<void> {
    const options = this.#options;
    const names: string[] = [];
    const batch = (this.#isHurried ? options.hurriedBatch : undefined) ?? options.batch;
    for (const name of this.#marked) if (names.push(name) === batch) break;
    if (names.length === 0) return void (this.#timer = undefined);
    let pauseMs = 0;
    this.#writing = names.length;
    const write = async (name: string): Promise<void> => {
      this.#marked.delete(name);
      await options.write(name).catch((error: unknown) => {
        this.#marked.add(name);
        if (error instanceof Overtaken) return;
        pauseMs = this.#isHurried ? HURRIED_RETRY_MS : RETRY_MS;
        options.onError(error);
      });
    };
    await Promise.all(names.map(write));
    this.#writing = 0;
    this.#schedule(Math.max(pauseMs, this.#isHurried ? HURRIED_PAUSE_MS : options.pauseMs()));
  }
}
