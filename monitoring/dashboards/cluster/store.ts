import { clusterGauge, condition, storeFill } from '../../promql.ts';
import type { Row } from '../layout.ts';
import { YES_IS_BAD, graph, timeline } from '../panels.ts';
import { rate } from '../rates.ts';
import { IN_CLUSTER } from '../variables.ts';

const UNUSED = 'Not in use';

const own = (metric: string): string => `ringside_store_${metric}{${IN_CLUSTER}}`;
const reported = (metric: string): string =>
  clusterGauge(`ringside_operator_cluster_store_${metric}`, IN_CLUSTER);

export function storeRow(): Row {
  const safety = [
    timeline({
      title: 'Safety of stored data',
      description: 'A rollout is under-replicated for moments, and a ring with too few members for good.',
      queries: {
        'Under-replicated': condition('UnderReplicated', IN_CLUSTER),
        'Data lost': condition('DataLost', IN_CLUSTER),
      },
      states: YES_IS_BAD,
    }),
    graph({
      title: 'Copies',
      description:
        'What `store.replicas` asks for, what the ring can place, and replicas that are owed writes.',
      unit: 'short',
      queries: {
        wanted: reported('replicas'),
        placed: reported('copies'),
        'replicas behind': `max(${own('replicas_behind')})`,
      },
    }).noValue(UNUSED),
    graph({
      title: 'Partitions being copied',
      description: 'What each member has yet to fetch, and the partitions of which no copy survived.',
      unit: 'short',
      queries: { '{{pod}}': own('filling_partitions'), lost: `sum(${own('lost_partitions')})` },
    }).noValue(UNUSED),
  ];
  const room = [
    graph({
      title: 'Budget used',
      description: "The part of each member's budget that eviction cannot free. Writes are refused from 95%.",
      unit: 'percentunit',
      queries: { '{{pod}}': storeFill(IN_CLUSTER) },
    }).noValue(UNUSED),
    graph({
      title: 'Stored bytes',
      description: 'Of all members, so every copy counts, with its bookkeeping.',
      unit: 'bytes',
      queries: {
        budget: `sum(${own('budget_bytes')})`,
        used: `sum(${own('used_bytes')})`,
        evictable: `sum(${own('evictable_bytes')})`,
      },
    }).noValue(UNUSED),
    graph({
      title: 'Stored entries',
      description:
        'Of all members. A tombstone stays for `store.tombstoneTtl` after a deletion or an expiry.',
      unit: 'short',
      queries: { values: `sum(${own('entries')})`, tombstones: `sum(${own('tombstones')})` },
    }).noValue(UNUSED),
    graph({
      title: 'Copying, repair and eviction',
      description: '`copied` follows a change of members. `hinted` and `repaired` mean missed writes.',
      unit: 'cps',
      queries: { '{{event}}': rate(own('events_total'), 'event') },
    }),
  ];
  return { title: 'Store', lines: [safety, room] };
}
