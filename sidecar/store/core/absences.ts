import type { Member } from '../../membership/core/member.ts';
import type { Context } from './context.ts';

/** The most members that are remembered to be away. */
export const MAX_ABSENT = 4096;

/** Reports a member that returns with copies older than the deletions that others remember. */
export class Absences {
  readonly #context: Context;
  /** By instance, oldest first. */
  readonly #awaySinceMs = new Map<string, number>();

  constructor(context: Context) {
    const { engine, surroundings } = context;
    this.#context = context;
    if (engine.memo?.sinceMs)
      this.#judge("this member's data folder", surroundings.wallMs() - engine.memo.aliveAtMs);
  }

  onLayout(previous: readonly Member[]): void {
    const { layout, surroundings } = this.#context;
    const nowMs = surroundings.nowMs();
    for (const { instance } of previous) if (!layout.member(instance)) this.#awaySinceMs.set(instance, nowMs);
    for (const { instance, name } of layout.inputs.members) {
      this.#judge(name, nowMs - (this.#awaySinceMs.get(instance) ?? nowMs));
      this.#awaySinceMs.delete(instance);
    }
    for (const instance of this.#awaySinceMs.keys()) {
      if (this.#awaySinceMs.size <= MAX_ABSENT) break;
      this.#awaySinceMs.delete(instance);
    }
  }

  #judge(who: string, awayMs: number): void {
    const { settings, surroundings } = this.#context;
    if (awayMs <= settings.tombstoneTtl) return;
    this.#context.count('late_return');
    surroundings.warn(
      `${who} was away for ${Math.round(awayMs / 1000)} s, which is longer than store.tombstoneTtl; values that were deleted meanwhile may come back`,
    );
  }
}
