import { faultsInDeliveries } from '../../support/histories/deliveries.ts';
import type { Arrival } from '../ring/app.ts';
import type { Report } from './findings.ts';

/** Each partition's fence belongs to one member and only rises, and a hand-off waits for requests in hand. */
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
    // An owner that loses its lease, or dies, does not wait for its app.
    const deliveries = arrivals.map((each) => ({
      ...each,
      key: `partition ${each.partition}`,
      owner: each.member,
    }));
    for (const fault of faultsInDeliveries(deliveries)) report(fault, ['lapse', 'crash']);
  }
}
