import type { Peer } from '../../membership/core/member.ts';
import type { Context } from './context.ts';
import type { PartitionSet } from './partition-set.ts';
import type { Lead } from './protocol.ts';

/** Members that may hold partitions. Each is remembered until it must have let go. */
export class Sightings {
  readonly #context: Context;
  readonly #byInstance = new Map<string, Lead & { sinceMs: number; untilMs: number }>();

  constructor(context: Context) {
    this.#context = context;
  }

  note({ peer, partitions }: Lead): void {
    const { nowMs, settlingMs, options } = this.#context;
    if (peer.instance === options.instance) return;
    const known = this.#byInstance.get(peer.instance);
    const sinceMs = known?.sinceMs ?? nowMs;
    const all = known && known.untilMs > nowMs ? known.partitions.plus(partitions) : partitions;
    this.#byInstance.set(peer.instance, { peer, partitions: all, sinceMs, untilMs: nowMs + settlingMs });
  }

  /** Who may hold any of `partitions`, and which. */
  of(partitions: PartitionSet): Lead[] {
    this.forgetSettled();
    return [...this.#byInstance.values()]
      .map(({ peer, partitions: seen }) => ({ peer, partitions: seen.within(partitions) }))
      .filter((lead) => !lead.partitions.isEmpty);
  }

  forgetSettled(): void {
    const context = this.#context;
    for (const [instance, { sinceMs, untilMs }] of this.#byInstance) {
      if (untilMs <= context.nowMs || context.isGone(instance, sinceMs)) this.#byInstance.delete(instance);
    }
  }
}

/** Groups partitions by their owner. */
export function leadsOf(
  partitions: PartitionSet,
  ownerOf: (partition: number) => Peer | undefined,
  context: Context<unknown>,
): Lead[] {
  const leads = new Map<Peer, Lead>();
  for (const partition of partitions) {
    const peer = ownerOf(partition);
    if (!peer) continue;
    const lead = leads.get(peer) ?? { peer, partitions: context.setOf() };
    leads.set(peer, lead);
    lead.partitions.add(partition);
  }
  return [...leads.values()];
}
