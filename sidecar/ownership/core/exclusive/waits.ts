import type { ExclusiveContext } from './context.ts';
import { MAX_LEASE_MS, outlastMs } from './protocol.ts';
import type { Reading } from './reader.ts';
import { isNew, type Seat } from './view.ts';

/**
 * The two waits on which safety rests. Each runs from the reply that first showed its cause, and is
 * followed by a write that succeeds only if that cause still stands. Nothing shortens either.
 */
export class Waits {
  readonly #context: ExclusiveContext;
  /** By instance. */
  #challenges = new Map<string, { id: number; seenAtMs: number }>();
  #newView: { version: number; opensAtMs: number } | undefined;

  constructor(context: ExclusiveContext) {
    this.#context = context;
  }

  onReading(reading: Reading): void {
    if (reading.type === 'absent') return;
    const { view, version, isFirst } = reading;
    const { nowMs } = this.#context;
    const known = this.#challenges;
    this.#challenges = new Map();
    for (const { instance, challenge } of view.seats) {
      if (!challenge) continue;
      const seen = known.get(instance);
      this.#challenges.set(
        instance,
        seen?.id === challenge.id ? seen : { id: challenge.id, seenAtMs: nowMs },
      );
    }
    if (isNew(view) && this.#newView?.version !== version)
      this.#newView = { version, opensAtMs: nowMs + (isFirst ? 0 : outlastMs(MAX_LEASE_MS)) };
  }

  /** Whether one challenge has stood against that seat until its lease must be over. */
  mayEvict({ instance, leaseMs }: Seat): boolean {
    const seen = this.#challenges.get(instance);
    return seen !== undefined && this.#context.hasCome(seen.seenAtMs + outlastMs(leaseMs));
  }

  /** Whether the new view has stood until every lease of a lost one must be over. */
  mayJoinNewView(): boolean {
    return this.#newView !== undefined && this.#context.hasCome(this.#newView.opensAtMs);
  }
}
