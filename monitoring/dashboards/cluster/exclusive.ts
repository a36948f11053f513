import type { Row } from '../layout.ts';
import { YES_IS_BAD, graph, timeline } from '../panels.ts';
import { rate } from '../rates.ts';
import { IN_CLUSTER } from '../variables.ts';

export function exclusiveRow(): Row {
  const view = [
    graph({
      title: 'Epoch',
      description: 'The epoch of the view as each member last read it. The lines should lie together.',
      unit: 'none',
      queries: { '{{pod}}': `max by (pod) (ringside_view_epoch{${IN_CLUSTER}})` },
    }),
    graph({
      title: 'Members in the view',
      description: 'The most that any member sees in each state. A challenged one clears it, or is evicted.',
      unit: 'short',
      queries: { '{{state}}': `max by (state) (ringside_view_members{${IN_CLUSTER}})` },
    }),
    graph({
      title: 'Challenges and other changes',
      description:
        'Writes of the view. A rollout joins and leaves; a crash brings a challenge and an eviction.',
      unit: 'cps',
      queries: { '{{change}}': rate(`ringside_view_changes_total{${IN_CLUSTER}}`, 'change') },
    }),
  ];
  const leases = [
    graph({
      title: 'Lease left',
      description: 'Near three quarters of the lease or above is healthy. A member with no seat has none.',
      unit: 's',
      queries: { '{{pod}}': `min by (pod) (ringside_lease_remaining_seconds{${IN_CLUSTER}})` },
    }),
    graph({
      title: 'Lapses',
      description: 'Leases that ended, by cause. Each time, a member lost its partitions with no hand-off.',
      unit: 'cps',
      queries: { '{{cause}}': rate(`ringside_lease_lapses_total{${IN_CLUSTER}}`, 'cause') },
    }),
    timeline({
      title: 'View is stale',
      description: 'A member that has not read the view for a lease neither serves nor routes.',
      queries: { '{{pod}}': `max by (pod) (ringside_view_stale{${IN_CLUSTER}})` },
      states: YES_IS_BAD,
    }),
  ];
  const lines = [view, leases].map((line) => line.map((panel) => panel.noValue('Not in exclusive mode')));
  return { title: 'Exclusive ownership', lines };
}
