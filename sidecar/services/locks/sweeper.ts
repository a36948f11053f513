import type { Ledger, Register } from '../../ledger/ledger.ts';
import { isLive } from '../../membership/core/member.ts';
import type { Membership } from '../../membership/membership.ts';
import type { Logger } from '../../telemetry/logger.ts';
import { LOCK_PREFIX } from './core/state.ts';

/** Each member sweeps within this long times the ring's size, so a ring of any size lists a few times a second. */
const SPREAD_MS = 500;
const RETRY_MS = 10_000;
const PAGE_ITEMS = 200;

export interface SweeperOptions {
  ledger: Ledger;
  membership: Membership;
  log: Logger;
  onFound: (register: Register) => void;
}

/**
 * Finds the locks that no member may be timing. A member times what it writes, so there are such locks
 * only after one has gone: it looks when it starts, and after each departure, and never by the clock.
 */
export class Sweeper {
  readonly #options: SweeperOptions;
  #isWanted = false;
  #isBusy = false;

  constructor(options: SweeperOptions) {
    this.#options = options;
  }

  start(): void {
    this.#options.membership.on('record', (member, previous) => {
      if (previous && isLive(previous) && !isLive(member)) this.#request();
    });
    this.#request();
  }

  #request(afterMs = 0): void {
    this.#isWanted = true;
    if (this.#isBusy) return;
    this.#isBusy = true;
    const delayMs = afterMs + Math.random() * SPREAD_MS * this.#options.membership.size;
    setTimeout(() => void this.#run(), delayMs).unref();
  }

  async #run(): Promise<void> {
    this.#isWanted = false;
    try {
      await this.#sweep();
      this.#isBusy = false;
      if (this.#isWanted) this.#request();
    } catch (error) {
      this.#options.log.debug({ err: error }, 'could not look for abandoned locks');
      this.#isBusy = false;
      this.#request(RETRY_MS);
    }
  }

  async #sweep(): Promise<void> {
    const { ledger, onFound } = this.#options;
    let after: string | undefined;
    do {
      const page = await ledger.list(LOCK_PREFIX, { after, limit: PAGE_ITEMS });
      for (const register of page.items) onFound(register);
      after = page.next;
    } while (after !== undefined);
  }
}
