import { entriesOf, hasTurn, type Entry, type LockState, type Waiter } from './state.ts';

/** The most by which one member's monotonic clock may outrun another's. */
export const MAX_CLOCK_RATIO = 1.02;
/** How long a member has to take the lock for a waiter whose turn has come. */
export const TURN_MS = 3000;

/**
 * Since when this member has seen each entry of one lock unchanged. An entry is seen only after it was
 * sent, and its TTL runs from the sending, so no clock but this member's own is needed to outwait it.
 */
export class Sightings {
  #entries = new Map<string, { seenAtMs: number; sentAtMs: number; ttlMs: number }>();
  #turns = new Map<string, { seenAtMs: number; topFence: number }>();

  get isEmpty(): boolean {
    return this.#entries.size === 0;
  }

  /** When the next entry may be removed. */
  get dueMs(): number {
    return Math.min(
      ...Array.from(this.#entries.values(), ({ seenAtMs, ttlMs }) => seenAtMs + this.patienceMs(ttlMs)),
      ...Array.from(this.#turns.values(), ({ seenAtMs }) => seenAtMs + TURN_MS),
    );
  }

  /** Forgets the entries that have gone or changed. */
  retain(state: LockState, nowMs: number): void {
    const present = new Set(entriesOf(state).map(nameOf));
    for (const name of this.#entries.keys()) if (!present.has(name)) this.#entries.delete(name);
    // A write grants once, so a row of shared waiters is given time for as long as it moves.
    const topFence = Math.max(0, ...state.holders.map(({ fence }) => fence));
    const called = state.waiters.filter((waiter) => hasTurn(state, waiter));
    this.#turns = new Map(
      called.map(({ id }) => {
        const turn = this.#turns.get(id);
        return [id, turn?.topFence === topFence ? turn : { seenAtMs: nowMs, topFence }];
      }),
    );
  }

  /** Starts to time those that are new. `sentAtMs` is for entries that this member has written. */
  note(entries: readonly Entry[], nowMs: number, sentAtMs = nowMs): void {
    for (const entry of entries) {
      if (this.#entries.has(nameOf(entry))) continue;
      this.#entries.set(nameOf(entry), { seenAtMs: nowMs, sentAtMs, ttlMs: entry.ttlMs });
    }
  }

  /** Exact if this member wrote the entry. Otherwise its TTL ends by then at the latest. */
  endOf(entry: Entry): number {
    return (this.#entries.get(nameOf(entry))?.sentAtMs ?? Infinity) + entry.ttlMs;
  }

  hasExpired(entry: Entry, nowMs: number): boolean {
    const seenAtMs = this.#entries.get(nameOf(entry))?.seenAtMs ?? Infinity;
    return nowMs >= seenAtMs + this.patienceMs(entry.ttlMs);
  }

  hasMissedTurn({ id }: Waiter, nowMs: number): boolean {
    return nowMs >= (this.#turns.get(id)?.seenAtMs ?? Infinity) + TURN_MS;
  }

  /** How long to wait here, to be sure that `ttlMs` has passed on any member's clock. */
  patienceMs(ttlMs: number): number {
    return ttlMs * MAX_CLOCK_RATIO;
  }
}

function nameOf({ id, stamp }: Entry): string {
  return `${id}@${stamp}`;
}
