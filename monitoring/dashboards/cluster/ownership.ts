import type { Row } from '../layout.ts';
import { graph } from '../panels.ts';
import { percentiles, rate } from '../rates.ts';
import { IN_CLUSTER } from '../variables.ts';

const OWNED = `ringside_partitions_owned{${IN_CLUSTER}}`;

export function ownershipRow(): Row {
  const shares = [
    graph({
      title: 'Shares',
      description: "Each member's part of the partitions of each ring. It should follow the weights.",
      unit: 'percentunit',
      queries: {
        '{{pod}} ({{ring}})': `sum by (pod, ring) (${OWNED}) / on (ring) group_left () (sum by (ring) (${OWNED}) > 0)`,
      },
    }),
    graph({
      title: 'Changes of the table',
      description: 'As seen by the member that saw most. Outside a rollout, they mean that a member flaps.',
      unit: 'cps',
      queries: { changes: `max(${rate(`ringside_placement_changes_total{${IN_CLUSTER}}`, 'pod')})` },
    }),
  ];
  const handoffs = [
    graph({
      title: 'Partitions moved',
      description: '`_late`: a deadline ended the wait. `lost`: their owner was declared dead while it ran.',
      unit: 'cps',
      queries: { '{{event}}': rate(`ringside_handoff_partitions_total{${IN_CLUSTER}}`, 'event') },
    }),
    graph({
      title: 'Partitions in hand-off',
      description: 'Partitions that wait for their old owner, or for its app to save.',
      unit: 'short',
      queries: { '{{state}}': `sum by (state) (ringside_handoff_partitions{${IN_CLUSTER}, state!="owned"})` },
    }),
    graph({
      title: 'Time of a drain',
      description: 'Time to give up all keys. A pod that is gone before its next scrape is not counted.',
      unit: 's',
      queries: percentiles(`ringside_drain_duration_seconds_bucket{${IN_CLUSTER}}`),
    }).noValue('No drains'),
  ];
  return { title: 'Shares and hand-offs', lines: [shares, handoffs] };
}
