import { clusterGauge } from '../../promql.ts';
import type { Row } from '../layout.ts';
import { graph, stat, timeline, zeroOrOne } from '../panels.ts';
import { rate } from '../rates.ts';
import { IN_CLUSTER } from '../variables.ts';

const KEY_CREATED = clusterGauge('ringside_operator_cluster_key_created_timestamp_seconds', IN_CLUSTER);

export function keysRow(): Row {
  const figures = [
    stat({
      title: 'Age of the key',
      description: 'Time since the newest key was added.',
      unit: 'dtdurations',
      query: `time() - ${KEY_CREATED}`,
    }),
    stat({
      title: 'Members that lag',
      description: 'Members that have yet to acknowledge the current step of a rotation.',
      unit: 'short',
      query: clusterGauge('ringside_operator_cluster_rotation_lagging_members', IN_CLUSTER),
    }),
  ];
  const history = [
    timeline({
      title: 'Rotation',
      description: 'A rotation adds a key, promotes it, and retires the old one.',
      queries: { '{{step}}': `max by (step) (ringside_operator_cluster_rotation_step{${IN_CLUSTER}})` },
      states: zeroOrOne([' ', 'transparent'], ['Current', 'blue']),
    }),
    graph({
      title: 'Keys held',
      description: "Keys in each member's keyring: one, or two during a rotation.",
      unit: 'short',
      queries: { '{{pod}}': `max by (pod) (ringside_keyring_keys{${IN_CLUSTER}})` },
    }),
    graph({
      title: 'Rejected traffic',
      description: 'Datagrams and links turned away. `unknown_key` means a sender with another keyring.',
      unit: 'cps',
      queries: {
        'datagram: {{reason}}': rate(`ringside_datagrams_rejected_total{${IN_CLUSTER}}`, 'reason'),
        'link: {{reason}}': rate(`ringside_links_rejected_total{${IN_CLUSTER}}`, 'reason'),
      },
    }),
  ];
  return { title: 'Encryption keys', lines: [figures, history] };
}
