import { setTimeout as sleep } from 'node:timers/promises';
import { LOCK_PREFIX, type Ledger } from '../../ledger/ledger.ts';
import type { Change } from './core/lock.ts';

/** The watch outlasts its last user by this long, so that a busy lock does not begin one for each wait. */
const LINGER_MS = 10_000;
/** A watch begins at most this often. */
const RESTART_MS = 1000;

export interface ChangeListener {
  onChange(key: string, change: Change): void;
  /** Changes may have been missed. */
  onGap(): void;
}

/** One watch of all locks, for as long as this member has a waiter or a stream. */
export class ChangeFeed {
  readonly #ledger: Ledger;
  readonly #listener: ChangeListener;
  #watch: AbortController | undefined;
  #linger: NodeJS.Timeout | undefined;

  constructor(ledger: Ledger, listener: ChangeListener) {
    this.#ledger = ledger;
    this.#listener = listener;
  }

  setNeeded(isNeeded: boolean): void {
    if (!isNeeded) {
      if (this.#watch) this.#linger ??= setTimeout(() => this.#stop(), LINGER_MS).unref();
      return;
    }
    clearTimeout(this.#linger);
    this.#linger = undefined;
    if (this.#watch) return;
    this.#watch = new AbortController();
    void this.#run(this.#watch.signal);
  }

  #stop(): void {
    this.#watch?.abort();
    this.#watch = this.#linger = undefined;
  }

  async #run(signal: AbortSignal): Promise<void> {
    while (!signal.aborted) {
      const pause = sleep(RESTART_MS, undefined, { ref: false });
      // Each lock then reads for itself, and so tells its waiters what is wrong.
      await this.#follow(signal).catch(() => signal.aborted || this.#listener.onGap());
      await pause;
    }
  }

  async #follow(signal: AbortSignal): Promise<void> {
    const { revision } = await this.#ledger.list(LOCK_PREFIX, { limit: 1 }, { signal });
    this.#listener.onGap();
    for await (const change of this.#ledger.watch(LOCK_PREFIX, revision, signal)) {
      if (change.type === 'resync') return;
      this.#listener.onChange(change.type === 'put' ? change.register.key : change.key, change);
    }
  }
}
