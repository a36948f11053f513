import type { Change } from '../../../sidecar/services/locks/core/lock.ts';
import type { Grant } from '../../../sidecar/services/locks/core/protocol.ts';
import { FREE, decodeLock } from '../../../sidecar/services/locks/core/state.ts';
import type { Clock } from '../world/clock.ts';

interface Hold extends Grant {
  /** Its client has let go, or somebody has deleted the register under it. */
  isOver: boolean;
}

/** Judges one lock by what its clients are told, on the world's clock. */
export class Referee {
  /** The highest that any client has been given. */
  topFence = 0;
  /** False once a clock has broken the bound on drift. Then only fences protect anything. */
  areClocksSound = true;
  readonly #clock: Clock;
  readonly #fail: (message: string) => never;
  readonly #holds = new Map<number, Hold>();
  #revokedUpTo = 0;
  #state = FREE;

  constructor(clock: Clock, fail: (message: string) => never) {
    this.#clock = clock;
    this.#fail = fail;
  }

  /** `floor` was the top fence when the client asked. */
  onGranted(grant: Grant, floor: number): void {
    if (grant.fence <= floor) this.#fail(`the fence fell from ${floor} to ${grant.fence}`);
    if (this.#holds.has(grant.fence)) this.#fail(`two grants have the fence ${grant.fence}`);
    this.topFence = Math.max(this.topFence, grant.fence);
    this.#holds.set(grant.fence, { ...grant, isOver: false });
    this.onRenewed(grant);
  }

  onRenewed({ fence, validUntilMs }: Grant): void {
    const hold = this.#holds.get(fence) ?? this.#fail(`a renewal changed the fence to ${fence}`);
    hold.validUntilMs = Math.max(hold.validUntilMs, validUntilMs);
    if (!this.#isValid(hold)) return;
    for (const other of this.#holds.values()) {
      if (other !== hold && !(other.shared && hold.shared) && this.#isValid(other))
        this.#fail(`grants ${other.fence} and ${fence} conflict`);
    }
  }

  onLetGo({ fence }: Grant): void {
    this.#holds.get(fence)!.isOver = true;
  }

  onCalledLost({ fence }: Grant): void {
    if (this.#isValid(this.#holds.get(fence)!)) this.#fail(`grant ${fence} was lost before its time`);
  }

  /** Deleting the register by hand takes the lock from its holders, who hear of it only afterwards. */
  onRevoked(version: number): void {
    this.#revokedUpTo = version;
  }

  /** In the ledger, nobody may come to hold the lock past a waiter that is in its way and still there. */
  onChange(change: Change): void {
    const before = this.#state;
    const after = (this.#state = change.type === 'put' ? decodeLock(change.register) : FREE);
    for (const holder of after.holders.filter(({ id }) => !before.holders.some((each) => each.id === id))) {
      const place = before.waiters.findIndex(({ id }) => id === holder.id);
      const passed = (place < 0 ? before.waiters : before.waiters.slice(0, place)).filter(
        ({ id, shared }) => !(shared && holder.shared) && after.waiters.some((each) => each.id === id),
      );
      if (passed.length > 0) this.#fail(`grant ${holder.fence} jumped the queue`);
    }
  }

  #isValid({ isOver, fence, validUntilMs }: Hold): boolean {
    return this.areClocksSound && !isOver && fence > this.#revokedUpTo && this.#clock.nowMs < validUntilMs;
  }
}
