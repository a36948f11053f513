import type { Metrics, Tally } from '../../telemetry/metrics.ts';

export interface TopicTallies {
  messages: Tally;
  faults: Tally;
}

export type TopicCounts = Record<'topics' | 'subscriptions' | 'clients' | 'store' | 'ledger', number>;

export function observeTopics(metrics: Metrics, counts: () => TopicCounts | undefined): TopicTallies {
  const gauges = [
    ['topics_known', 'topics', 'Topics that this member knows of. It is 0 until it uses any.'],
    ['topic_subscriptions', 'subscriptions', 'Subscriptions to topics, over HTTP and NetworkTables.'],
    ['topic_clients', 'clients', 'NetworkTables connections.'],
  ] as const;
  for (const [name, count, help] of gauges)
    metrics.gauge(name, help, [], (report) => report(counts()?.[count] ?? 0));
  metrics.gauge('topic_unsaved', 'Topics with a change that waits to be written.', ['place'], (report) => {
    for (const place of ['store', 'ledger'] as const) report(counts()?.[place] ?? 0, { place });
  });
  return {
    messages: metrics.tally(
      'topic_messages_total',
      "Topics' messages that were `published` here, `relayed` to another member, or `delivered` to a subscriber here.",
      'stage',
      ['published', 'relayed', 'delivered'],
    ),
    faults: metrics.tally(
      'topic_faults_total',
      'A `gap` told to a subscriber, a slow subscriber `cut_off`, a NetworkTables message `ignored`, or a failed call of the `store` or the `ledger`.',
      'fault',
      ['gap', 'cut_off', 'ignored', 'store', 'ledger'],
    ),
  };
}
