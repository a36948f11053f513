import type { Member } from '../membership/core/member.ts';
import type { AnyRing } from './any-ring.ts';
import { changesOn, type Change } from './changes.ts';
import { haveSameInputs } from './inputs.ts';

/** How many changes of its owners a ring remembers. */
export const MAX_HISTORY = 64;

/** One change of a ring's owners. It holds only lists of shared records, and never a table. */
interface Step {
  readonly atMs: number;
  /** All members, on the ring or not. */
  readonly before: readonly Member[];
  readonly after: readonly Member[];
  readonly ownersBefore: readonly Member[];
}

/** The last time that a key changed owner. */
export interface Move {
  atMs: number;
  /** Nobody, if the ring had no owners. */
  from: Member | undefined;
  /** The changes to the old and the new owner, or else, since neither changed, all of that step's. */
  causes: Change[];
  isIndirect: boolean;
}

/** The recent changes of one ring, as this member saw them. */
export class History {
  readonly #steps: Step[] = [];
  #sinceMs: number;
  #members: readonly Member[];
  #owners: readonly Member[];

  constructor(sinceMs: number, members: readonly Member[], owners: readonly Member[]) {
    this.#sinceMs = sinceMs;
    this.#members = members;
    this.#owners = owners;
  }

  /** Every change after this instant is remembered. Unix milliseconds. */
  get sinceMs(): number {
    return this.#sinceMs;
  }

  record(atMs: number, members: readonly Member[], owners: readonly Member[]): void {
    const ownersBefore = this.#owners;
    const isSame =
      haveSameInputs(ownersBefore, owners) &&
      owners.every(({ instance }, index) => instance === ownersBefore[index]?.instance);
    if (!isSame) this.#steps.push({ atMs, before: this.#members, after: members, ownersBefore });
    if (this.#steps.length > MAX_HISTORY) this.#sinceMs = this.#steps.shift()?.atMs ?? atMs;
    this.#members = members;
    this.#owners = owners;
  }

  /**
   * The last move of each key that has one on record; `ring` is the ring as last recorded. This goes
   * back one table at a time, and pauses before building each. Later changes do not disturb it.
   */
  *lastMoves(ring: AnyRing, keys: readonly string[]): Generator<void, Map<string, Move>> {
    const steps = this.#steps.toReversed();
    const unmoved = new Map(keys.map((key) => [key, ring.ownerOfKey(key)]));
    const moves = new Map<string, Move>();
    let earlier = ring;
    for (const { atMs, before, after, ownersBefore } of steps) {
      if (unmoved.size === 0) break;
      yield;
      earlier = earlier.withMembers(ownersBefore);
      if (earlier.algorithm === 'ketama') yield* earlier.prepare();
      let changes: Change[] | undefined;
      for (const [key, owner] of unmoved) {
        const from = earlier.ownerOfKey(key);
        if (from?.instance === owner?.instance) continue;
        changes ??= changesOn(ring.name, before, after);
        const direct = changes.filter(({ member }) => member === from?.name || member === owner?.name);
        const isIndirect = direct.length === 0;
        moves.set(key, { atMs, from, causes: isIndirect ? changes : direct, isIndirect });
        unmoved.delete(key);
      }
    }
    return moves;
  }
}
