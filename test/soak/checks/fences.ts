import { faultsInDeliveries } from '../../support/histories/deliveries.ts';
import type { Arrival } from '../ring/app.ts';
import type { Circumstance, Report } from './findings.ts';

/** Each partition's fence belongs to one member and only rises. */
export class Fences {
  /** By partition, from earlier rounds too. */
  readonly #highest = new Map<string, Arrival>();

  /** `sentMs` is when its caller sent the request. */
  check(arrivals: (Arrival & { sentMs: number })[], report: Report) {
    const byPartition = new Map([...this.#highest].map(([partition, last]) => [partition, [last]]));
    for (const next of arrivals) {
      const { partition, member, fence, sentMs } = next;
      if (!(fence > 0)) report(`${member} got ${next.id} without a fence`);
      const earlier = byPartition.get(partition) ?? [];
      // A sidecar may pause between checking its lease and writing, so only what came before the sending counts.
      const rival = earlier.find((other) =>
        other.fence === fence ? other.member !== member : other.fence > fence && other.startMs < sentMs,
      );
      if (rival)
        report(
          `partition ${partition} had fence ${rival.fence} at ${rival.member}, then ${fence} at ${member}`,
        );
      byPartition.set(partition, [...earlier, next]);
      if (!(this.#highest.get(partition)?.fence >= fence)) this.#highest.set(partition, next);
    }
  }
}

/** A new owner waits for the requests that the old one has in hand, unless that has died or been replaced unasked. */
export function checkHandoffs(arrivals: Arrival[], report: Report, excuses: Circumstance[]) {
  // The time stands in for a fence that always rises, which leaves the overlaps.
  const deliveries = arrivals.map(({ partition, member, startMs, endMs }) => ({
    key: `partition ${partition}`,
    owner: member,
    fence: startMs,
    startMs,
    endMs,
  }));
  for (const fault of faultsInDeliveries(deliveries)) report(fault, excuses);
}
