import type { Register } from '../../../ledger/ledger.ts';
import type { LedgerCall, LockEvent } from './protocol.ts';
import { MAX_CLOCK_RATIO } from './sightings.ts';
import { encodeLock, entriesOf, tryDecodeLock, type Entry, type LockState } from './state.ts';

/** Each takes its key and about 100 bytes. A lock past these waits for the next sweep, or for a call. */
export const MAX_SUSPECTS = 10_000;

/** A write that takes a lock's expired entries out, if it is still as it was listed. */
export interface Removal {
  write: Exclude<LedgerCall, { type: 'get' }>;
  events: LockEvent[];
}

/** The entries stamped up to `version` have been unchanged since `seenAtMs`, if they are still there. */
interface Suspect {
  version: number;
  seenAtMs: number;
  dueMs: number;
}

/**
 * Tells abandoned locks from healthy ones by listing them all, and again a TTL later. An entry written
 * in between is its writer's to time, so a healthy lock costs no read or write of its own.
 */
export class Sweep {
  readonly #newId: () => string;
  readonly #suspects = new Map<string, Suspect>();
  #unlisted = new Set<string>();
  #isWanted = false;
  /** The look takes new suspects. If it breaks off, so does the next. */
  #isGathering = false;

  constructor(newId: () => string) {
    this.#newId = newId;
  }

  get size(): number {
    return this.#suspects.size;
  }

  /** Whether a request has come since the last look began. */
  get isWanted(): boolean {
    return this.#isWanted;
  }

  /** When the first suspect may have expired. */
  get dueMs(): number {
    let first = Infinity;
    for (const { dueMs } of this.#suspects.values()) first = Math.min(first, dueMs);
    return first;
  }

  /** Any lock may have lost the member that was timing it. */
  request(): void {
    this.#isWanted = true;
  }

  beginLook(): void {
    this.#isGathering ||= this.#isWanted;
    this.#isWanted = false;
    this.#unlisted = new Set(this.#suspects.keys());
  }

  /** A lock stays a suspect after its removal, until a look shows that it worked. */
  onListed(register: Register, nowMs: number): Removal | undefined {
    const { key, version } = register;
    const state = tryDecodeLock(register);
    if (state instanceof Error) return undefined;
    const entries = entriesOf(state);
    const known = this.#suspects.get(key);
    const isNews = !known || entries.some(({ stamp }) => stamp > known.version);
    const hasRoom = known !== undefined || this.#suspects.size < MAX_SUSPECTS;
    const since = this.#isGathering && isNews && hasRoom ? { version, seenAtMs: nowMs } : known;
    if (!since) return undefined;

    const endOf = ({ stamp, ttlMs }: Entry): number =>
      stamp > since.version ? Infinity : since.seenAtMs + this.patienceMs(ttlMs);
    const dueMs = Math.min(...entries.map(endOf));
    if (dueMs === Infinity) return undefined;
    this.#suspects.set(key, { ...since, dueMs });
    this.#unlisted.delete(key);
    return nowMs < dueMs ? undefined : this.#removal(state, version, (entry) => nowMs < endOf(entry));
  }

  /** Every lock has been listed. Those that have gone, or been renewed, are forgotten. */
  endLook(): void {
    for (const key of this.#unlisted) this.#suspects.delete(key);
    this.#unlisted.clear();
    this.#isGathering = false;
  }

  /** How long to wait here, to be sure that `ttlMs` has passed on any member's clock. */
  patienceMs(ttlMs: number): number {
    return ttlMs * MAX_CLOCK_RATIO;
  }

  #removal({ holders, waiters }: LockState, expected: number, stays: (entry: Entry) => boolean): Removal {
    const rest = { holders: holders.filter(stays), waiters: waiters.filter(stays) };
    return {
      write:
        entriesOf(rest).length === 0
          ? { type: 'delete', expected }
          : { type: 'put', value: encodeLock(rest), expected, writeId: this.#newId() },
      events: [
        ...holders.filter((each) => !stays(each)).map((): LockEvent => 'expired'),
        ...waiters.filter((each) => !stays(each)).map((): LockEvent => 'waiter_dropped'),
      ],
    };
  }
}
