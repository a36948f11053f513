import type { Effect } from './protocol.ts';
import type { Sightings } from './sightings.ts';
import { conflict, holderOf, type LockState } from './state.ts';

/** The streams of one lock's holders, and what each has been told. */
export class Followers {
  /** When the next holder's TTL ends. It is told so then, whether or not the ledger can be reached. */
  dueMs = Infinity;
  readonly #streams = new Map<string, { token: string; isWanted: boolean }>();

  get size(): number {
    return this.#streams.size;
  }

  add(id: string, token: string): void {
    this.#streams.set(id, { token, isWanted: false });
  }

  remove(id: string): void {
    this.#streams.delete(id);
  }

  review(state: LockState, sightings: Sightings, nowMs: number): Effect[] {
    const effects: Effect[] = [];
    this.dueMs = Infinity;
    for (const [id, stream] of this.#streams) {
      const holder = holderOf(state, stream.token);
      if (!holder || nowMs >= sightings.endOf(holder)) {
        effects.push({
          type: 'notify',
          id,
          notice: { type: 'lost', reason: holder ? 'expired' : 'removed' },
        });
        this.#streams.delete(id);
        continue;
      }
      this.dueMs = Math.min(this.dueMs, sightings.endOf(holder));
      const waiters = state.waiters.filter((waiter) => conflict(waiter, holder)).length;
      if (waiters > 0 && !stream.isWanted)
        effects.push({ type: 'notify', id, notice: { type: 'wanted', waiters } });
      stream.isWanted = waiters > 0;
    }
    return effects;
  }
}
