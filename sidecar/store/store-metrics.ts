import type { Metrics, Tally } from '../telemetry/metrics.ts';
import { STORE_EVENTS } from './core/events.ts';
import type { Replication } from './core/replication.ts';

/** The gauges have no series until the store is in use. Gives the tally of the core's events. */
export function observeStore(metrics: Metrics, coreOf: () => Replication | undefined): Tally {
  const gauge = (name: string, help: string, read: (core: Replication) => number): void =>
    metrics.gauge(`store_${name}`, help, [], (report) => {
      const core = coreOf();
      if (core) report(read(core));
    });
  gauge('entries', 'Copies of values that this member keeps.', ({ shelf }) => shelf.inventory.entries);
  gauge('tombstones', 'Deletions and expiries that it remembers.', ({ shelf }) => shelf.inventory.tombstones);
  gauge('used_bytes', 'What both take, bookkeeping included.', ({ shelf }) => shelf.inventory.bytes);
  gauge(
    'evictable_bytes',
    'The part of that which eviction can free.',
    ({ shelf }) => shelf.inventory.evictableBytes,
  );
  gauge(
    'budget_bytes',
    'What they may take. New writes are refused from 95% of it.',
    ({ context }) => context.budgetBytes,
  );
  gauge(
    'missing_replicas',
    '`store.replicas`, less the number of members that can keep a copy.',
    ({ context: { layout } }) => (layout.isBuilt ? layout.inputs.replicas - layout.copies : 0),
  );
  gauge(
    'filling_partitions',
    "This member's partitions that it has not finished copying.",
    ({ filling }) => filling.unfilled,
  );
  gauge(
    'replicas_behind',
    'Members that have missed writes of this one, and are yet to be given them.',
    ({ hints }) => hints.replicasBehind,
  );
  gauge(
    'lost_partitions',
    'Partitions of which no copy was left, counted at their first replica for a day, or until a copy returns.',
    ({ lineage }) => lineage.lostPartitions,
  );
  return metrics.tally(
    'store_events_total',
    'Entries `evicted`, `hinted` to a replica that missed them, `repaired` by a read, `copied` from other members, or found `corrupt`; and each `late_return` of a member after `store.tombstoneTtl`.',
    'event',
    STORE_EVENTS,
  );
}
