import { isLive, type Member } from '../../membership/core/member.ts';
import { PartitionSet } from './partition-set.ts';
import { CLOSE_GRACE_MS, type AffinityEffect, type Effect, type HandoffEvent } from './protocol.ts';

/** One member may hear of a change this much later than another. */
const GOSSIP_MARGIN_MS = 1000;

export interface HandoffOptions {
  /** This member's. */
  instance: string;
  partitions: number;
  timeoutMs: number;
  /** Membership's record of an instance. */
  recordOf(instance: string): Member | undefined;
}

/** What the parts of the protocol share: the settings, the time of this step, and its effects so far. */
export class Context<Own = AffinityEffect> {
  readonly options: HandoffOptions;
  nowMs = 0;
  #effects: (Effect | Own)[] = [];

  constructor(options: HandoffOptions) {
    this.options = options;
  }

  /** This long after a change, every member that works has released what the change took from it. */
  get settlingMs(): number {
    return this.options.timeoutMs + CLOSE_GRACE_MS + GOSSIP_MARGIN_MS;
  }

  /**
   * Whether there is no need to wait for an instance that another member named at `sinceMs`. One of
   * which gossip says nothing even then went before this member came.
   */
  isGone(instance: string, sinceMs: number): boolean {
    const record = this.options.recordOf(instance);
    return record ? !isLive(record) : this.nowMs - sinceMs >= GOSSIP_MARGIN_MS;
  }

  setOf(partitions?: Iterable<number>): PartitionSet {
    return new PartitionSet(this.options.partitions, partitions);
  }

  emit(effect: Effect | Own): void {
    this.#effects.push(effect);
  }

  count(event: HandoffEvent, partitions: PartitionSet): void {
    this.emit({ type: 'count', event, partitions: [...partitions].length });
  }

  takeEffects(): (Effect | Own)[] {
    const effects = this.#effects;
    this.#effects = [];
    return effects;
  }
}
