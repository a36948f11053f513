import type { ExclusiveContext } from './context.ts';
import type { Write, WriteResult } from './protocol.ts';
import type { Reader } from './reader.ts';

const FIRST_BACKOFF_MS = 10;

/**
 * Paces writes. Each is planned on a reading that has only just come, and is conditional on it. So
 * none is ever repeated, and an unknown outcome needs no care: the next plan starts from what is so.
 */
export class Writer {
  /** Why the last write failed, until one works or none is needed. */
  failure: string | undefined;
  readonly #context: ExclusiveContext;
  readonly #reader: Reader;
  #restUntilMs = -Infinity;
  #setbacks = 0;
  #hasAskedForReading = false;
  #joinsInFlight = 0;
  /** When a join last ended that may have been applied, until a later read has shown what is so. */
  #joinedAtMs: number | undefined;

  constructor(context: ExclusiveContext, reader: Reader) {
    this.#context = context;
    this.#reader = reader;
  }

  /** Whether the view may have a seat for this member that no read has shown yet. */
  get isJoining(): boolean {
    return this.#joinsInFlight > 0 || this.#joinedAtMs !== undefined;
  }

  /** `isJustRead`: the reading on which `write` was planned came in this step. */
  review(write: Write | undefined, isJustRead: boolean): void {
    const context = this.#context;
    if (isJustRead) this.#hasAskedForReading = false;
    if (this.#joinedAtMs !== undefined && this.#reader.demandSince(this.#joinedAtMs))
      this.#joinedAtMs = undefined;
    if (!write) {
      this.#setbacks = 0;
      this.failure = undefined;
      return;
    }
    if (!context.hasCome(this.#restUntilMs)) return;
    if (isJustRead) {
      // A write that hangs holds up the next for no longer than this.
      this.#restUntilMs = context.nowMs + context.renewalMs;
      context.wakeBy(this.#restUntilMs);
      if (write.change === 'join') this.#joinsInFlight++;
      context.emit({ type: 'write', write });
    } else if (!this.#hasAskedForReading) {
      this.#hasAskedForReading = true;
      this.#reader.hurry();
    }
  }

  onResult({ change }: Write, result: WriteResult): void {
    const { nowMs, renewalMs, options } = this.#context;
    if (change === 'join') {
      this.#joinsInFlight--;
      if (result.type !== 'conflict') this.#joinedAtMs = nowMs;
    }
    this.failure = result.type === 'failed' ? result.cause : undefined;
    this.#setbacks = result.type === 'done' ? 0 : this.#setbacks + 1;
    const backoffMs = Math.min(renewalMs, FIRST_BACKOFF_MS * (2 ** this.#setbacks - 1));
    this.#restUntilMs = nowMs + backoffMs * options.random();
    this.#reader.hurry();
  }
}
