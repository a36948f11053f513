import { randomUUID } from 'node:crypto';
import { LOCK_PREFIX, MAX_PAGE_ITEMS, type Ledger } from '../../ledger/ledger.ts';
import { isLive } from '../../membership/core/member.ts';
import type { Membership } from '../../membership/membership.ts';
import type { Logger } from '../../telemetry/logger.ts';
import type { Tally } from '../../telemetry/metrics.ts';
import type { ServiceContext } from '../service.ts';
import { Sweep, type Removal } from './core/sweep.ts';

/** Members' looks are spread over this long times the ring's size, so a ring of any size lists a few times a second. */
const SPREAD_MS = 500;
const RETRY_MS = 10_000;
/** Between removals, which leaves most of the kubernetes ledger's rate of writes to renewals. */
const PAUSE_MS = 100;

/**
 * Removes the locks that no member may be timing. A member times what it writes, so there are such locks
 * only after one has gone: it sweeps when it starts, and after each departure, and never by the clock.
 */
export class Sweeper {
  readonly #ledger: Ledger;
  readonly #membership: Membership;
  readonly #log: Logger;
  readonly #events: Tally;
  readonly #sweep = new Sweep(randomUUID);
  #next: { atMs: number; timer: NodeJS.Timeout } | 'looking' | undefined;

  constructor({ ledger, membership, log }: ServiceContext, events: Tally) {
    this.#ledger = ledger;
    this.#membership = membership;
    this.#log = log;
    this.#events = events;
  }

  get suspects(): number {
    return this.#sweep.size;
  }

  get #spreadMs(): number {
    return SPREAD_MS * this.#membership.size;
  }

  start(): void {
    this.#membership.on('record', (member, previous) => {
      if (previous && isLive(previous) && !isLive(member)) this.#request();
    });
    this.#request();
  }

  #request(): void {
    if (this.#sweep.isWanted) return;
    this.#sweep.request();
    this.#lookWithin(Math.random() * this.#spreadMs);
  }

  #lookWithin(delayMs: number): void {
    const atMs = performance.now() + delayMs;
    if (this.#next === 'looking' || atMs >= (this.#next?.atMs ?? Infinity)) return;
    clearTimeout(this.#next?.timer);
    this.#next = { atMs, timer: setTimeout(() => void this.#run(), Math.ceil(delayMs)).unref() };
  }

  async #run(): Promise<void> {
    this.#next = 'looking';
    const hasEnded = await this.#look().catch((error: unknown) => {
      this.#log.debug({ err: error }, 'could not sweep abandoned locks');
      return false;
    });
    this.#next = undefined;
    const jitterMs = Math.random() * this.#spreadMs;
    if (!hasEnded) this.#lookWithin(RETRY_MS + jitterMs);
    else if (this.#sweep.isWanted) this.#lookWithin(jitterMs);
    else this.#lookWithin(Math.max(this.#spreadMs, this.#sweep.dueMs - performance.now()));
  }

  /** It breaks off at a conflict: another member is probably removing the same locks, and one is enough. */
  async #look(): Promise<boolean> {
    this.#sweep.beginLook();
    let after: string | undefined;
    do {
      const page = await this.#ledger.list(LOCK_PREFIX, { after, limit: MAX_PAGE_ITEMS });
      for (const register of page.items) {
        const removal = this.#sweep.onListed(register, performance.now());
        if (removal && !(await this.#remove(register.key, removal))) return false;
      }
      after = page.next;
    } while (after !== undefined);
    this.#sweep.endLook();
    return true;
  }

  async #remove(key: string, { write, events }: Removal): Promise<boolean> {
    const { outcome } = await (write.type === 'put'
      ? this.#ledger.put({ key, value: write.value, expected: write.expected, writeId: write.writeId })
      : this.#ledger.delete(key, write.expected));
    if (outcome !== 'done') return false;
    for (const event of events) this.#events.add(event);
    await new Promise((resume) => setTimeout(resume, PAUSE_MS).unref());
    return true;
  }
}
