import type { Row } from '../layout.ts';
import { graph } from '../panels.ts';
import { rate } from '../rates.ts';
import { IN_CLUSTER } from '../variables.ts';

export function topicsRow(): Row {
  const traffic = [
    graph({
      title: "Topics' messages",
      description:
        'A message is relayed once to each other member that wants it, and delivered to each subscriber.',
      unit: 'cps',
      queries: { '{{stage}}': rate(`ringside_topic_messages_total{${IN_CLUSTER}}`, 'stage') },
    }),
    graph({
      title: 'Topics and readers',
      description: 'A ring may have 10,000 topics, and each member 16,384 subscriptions.',
      unit: 'short',
      queries: {
        topics: `max(ringside_topics_known{${IN_CLUSTER}})`,
        subscriptions: `sum(ringside_topic_subscriptions{${IN_CLUSTER}})`,
        'NetworkTables clients': `sum(ringside_topic_clients{${IN_CLUSTER}})`,
        'message listeners': `sum(ringside_message_listeners{${IN_CLUSTER}})`,
      },
    }),
    graph({
      title: 'Messages to members',
      description: 'Once for each addressee, by what became of it.',
      unit: 'cps',
      queries: { '{{outcome}}': rate(`ringside_messages_total{${IN_CLUSTER}}`, 'outcome') },
    }),
  ];
  const trouble = [
    graph({
      title: "Topics' faults",
      description:
        'Gaps, slow subscribers cut off, NetworkTables messages ignored, and failed reads and writes.',
      unit: 'cps',
      queries: { '{{fault}}': rate(`ringside_topic_faults_total{${IN_CLUSTER}}`, 'fault') },
    }),
    graph({
      title: 'Unsaved topics',
      description: 'Changes that wait for the store or the ledger. A crash of their member would lose them.',
      unit: 'short',
      queries: { '{{place}}': `sum by (place) (ringside_topic_unsaved{${IN_CLUSTER}})` },
    }),
  ];
  return { title: 'Topics and messages', lines: [traffic, trouble] };
}
