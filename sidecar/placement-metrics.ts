import type { Membership } from './membership/membership.ts';
import { haveSameInputs } from './placement/inputs.ts';
import type { Placement } from './placement/placement.ts';
import type { Metrics } from './telemetry/metrics.ts';

/** Placement itself is pure, and knows nothing of metrics. */
export function observePlacement(placement: Placement, membership: Membership, metrics: Metrics): void {
  metrics.gauge('partitions_owned', 'Partitions that this member owns.', ['ring'], (report) => {
    for (const ring of placement.ringNames)
      report(placement.ring(ring).partitionsOf(membership.self.instance), { ring });
  });
  const changes = metrics.counter('placement_changes_total', "Changes of the default ring's owners.");
  let ring = placement.defaultRing;
  placement.onChange(() => {
    if (!haveSameInputs(placement.defaultRing.members, ring.members)) changes.inc();
    ring = placement.defaultRing;
  });
}
