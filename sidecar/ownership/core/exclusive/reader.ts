import type { ExclusiveContext } from './context.ts';
import type { ReadResult } from './protocol.ts';
import { isNew } from './view.ts';

/** The least time between two reads, however much news there is. */
const MIN_SPACING_MS = 10;

const WENT_BACK =
  'the view is older than one that was read before. If the store was restored, restart every member';

export type Reading = Exclude<ReadResult, { type: 'failed' }>;

/** Reads the view, on a schedule and on demand, and knows how well that is going. */
export class Reader {
  /** The latest that has worked. */
  reading: Reading | undefined;
  /** When it last found that a challenge had been written or cleared. */
  disputedAtMs = -Infinity;
  readonly #context: ExclusiveContext;
  #dueMs = -Infinity;
  #lastSentAtMs = -Infinity;
  /** When the read that gave `reading` was sent, and when its reply came. */
  #readAtMs = -Infinity;
  #repliedAtMs = -Infinity;
  #highestVersion = 0;
  /** Since when there has always been a reading less than a lease old. */
  #freshSinceMs = Infinity;
  /** When the first read was sent since one last worked. */
  #waitingSinceMs = Infinity;
  #failure: string | undefined;

  constructor(context: ExclusiveContext) {
    this.#context = context;
  }

  /** Whether it has a reading that is less than a lease old. */
  isFresh(nowMs: number): boolean {
    return nowMs < this.#readAtMs + this.#context.options.leaseMs;
  }

  /** Why no read has worked for a lease. A process that was only paused has no such reason. */
  whyStarved(nowMs: number): string | undefined {
    if (this.isFresh(nowMs)) return undefined;
    const waitedMs = nowMs - this.#waitingSinceMs;
    const isSilent = waitedMs >= this.#context.options.leaseMs / 2;
    return this.#failure ?? (isSilent ? `no answer in ${Math.round(waitedMs)} ms` : undefined);
  }

  hasWorkedFor(durationMs: number): boolean {
    const { nowMs } = this.#context;
    return this.isFresh(nowMs) && nowMs - this.#freshSinceMs >= durationMs;
  }

  /** Whether the reading was asked for at that time or later. If not, one soon is. */
  demandSince(atMs: number): boolean {
    if (this.#lastSentAtMs < atMs) this.hurry();
    return this.#readAtMs >= atMs;
  }

  /** Reads as soon as it may. A ledger that is failing is not pressed. */
  hurry(): void {
    if (this.#failure === undefined) this.#dueMs = Math.min(this.#dueMs, this.#lastSentAtMs + MIN_SPACING_MS);
  }

  /** Reads overlap, so that one that hangs does not cost the lease. */
  review(): void {
    const context = this.#context;
    const { nowMs } = context;
    if (!context.hasCome(this.#dueMs)) return;
    this.#lastSentAtMs = nowMs;
    this.#waitingSinceMs = Math.min(this.#waitingSinceMs, nowMs);
    this.#dueMs = nowMs + context.renewalMs;
    context.wakeBy(this.#dueMs);
    context.emit({ type: 'read', sentAtMs: nowMs });
  }

  /** Returns the reading, unless the read failed or another has overtaken it. */
  accept(sentAtMs: number, result: ReadResult): Reading | undefined {
    const { nowMs, epoch } = this.#context;
    if (sentAtMs < this.#readAtMs) return undefined;
    if (result.type === 'failed') return this.#fail(result.cause);
    if (result.type === 'found') {
      const { view, version } = result;
      // Of two reads that overlap, the one that was sent later may have been served first.
      if (version < this.#highestVersion && sentAtMs <= this.#repliedAtMs) return undefined;
      if (version < this.#highestVersion || (!isNew(view) && view.epoch < epoch))
        return this.#fail(WENT_BACK);
      if (version > this.#highestVersion && !isNew(view) && view.epoch === epoch) this.disputedAtMs = nowMs;
      this.#highestVersion = version;
    }
    if (!this.isFresh(nowMs)) this.#freshSinceMs = nowMs;
    this.#readAtMs = sentAtMs;
    this.#repliedAtMs = nowMs;
    this.#waitingSinceMs = Infinity;
    this.#failure = undefined;
    return (this.reading = result);
  }

  #fail(cause: string): undefined {
    const { nowMs, renewalMs } = this.#context;
    this.#failure = cause;
    this.#dueMs = Math.min(this.#dueMs, nowMs + renewalMs / 2);
    return undefined;
  }
}
