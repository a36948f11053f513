import {
  CLUSTER_LABELS,
  DATA_ROUTES,
  FAILURES,
  clusterGauge,
  condition,
  series,
  storeFill,
} from '../promql.ts';
import { DESCRIBE_RING, NEARLY_FULL, SIDECAR_LOG, THE_CLUSTER, type Alert } from './alert.ts';

/** One series for each Cluster that has any of these. */
function inAny(...queries: string[]): string {
  return `count by (${CLUSTER_LABELS}) (\n  ${queries.join('\n  or ')}\n)`;
}

/** Of one pod, since in a rollout some pod is always copying. */
function staysAboveZero(metric: string): string {
  return `(min_over_time(${metric}[10m]) > 0 and ${metric} offset 10m)`;
}

/** A sidecar counts what it finds in its data folder before its first scrape, which `increase` would miss. */
function hasHappened(selector: string): string {
  return `increase(${selector}[30m]) > 0\n  or (${selector} > 0 unless last_over_time(${selector}[1h] offset 30m))`;
}

function failsOften(metric: string, by: string, failed: string, ...scope: string[]): string {
  const rate = (...matchers: string[]): string =>
    `sum by (${by}) (rate(${series(metric, ...scope, ...matchers)}[5m]))`;
  return `(${rate(failed)} > 1 / 60)\n    / ${rate()} > 0.05`;
}

const COPIES = 'ringside_operator_cluster_store_copies';

/** A ring that never had more members, or was scaled down, has too few pods and is not at fault. */
const HAS_LOST_A_REPLICA = [
  `(${clusterGauge(COPIES)} < max by (${CLUSTER_LABELS}) (max_over_time(${COPIES}[1d]))`,
  `< ${clusterGauge('ringside_operator_cluster_store_replicas')}`,
  `< ${clusterGauge('ringside_operator_cluster_pods')})`,
].join('\n    ');

const DASHBOARD = 'the row "Store" of the Cluster\'s dashboard';

const MAKE_ROOM = [
  'Raise `store.maxMemory` and the memory in `spec.sidecar.resources`; with a data volume, `store.maxDisk` and the volume.',
  'Add members, beyond `store.replicas`, to spread the copies.',
  'Delete maps and blobs, give entries a TTL, or write caches with `?evictable=true`.',
];

export const STORE_ALERTS: Alert[] = [
  {
    name: 'RingsideStoreDataLost',
    severity: 'critical',
    expr: inAny(`${condition('DataLost')} == 1`, 'ringside_store_lost_partitions > 0'),
    for: '2m',
    summary: `${THE_CLUSTER} has lost stored data.`,
    meaning:
      'No copy of some partitions has survived, or every member that held the store is gone. Their entries and blobs now read as absent. The alert ends after a day, or when a copy returns.',
    look: [
      `${DESCRIBE_RING}: the condition \`DataLost\`, and its Event.`,
      '`kubectl get events -n NAMESPACE`: pods that were killed, evicted or stopped together.',
    ],
    mend: [
      'With data volumes, start the pods that have them: their copies return. Otherwise have the app write the data again.',
      'Keep it from recurring: roll pods instead of using `Recreate` or scaling to zero, allow a grace period that covers the drain, spread pods over nodes, or use a [data volume](kubernetes.md#keep-data-on-a-volume).',
    ],
  },
  {
    name: 'RingsideStoreUnderReplicated',
    severity: 'warning',
    expr: inAny(
      staysAboveZero('ringside_store_filling_partitions'),
      staysAboveZero('ringside_store_replicas_behind'),
      HAS_LOST_A_REPLICA,
    ),
    for: '15m',
    summary: `${THE_CLUSTER} has had too few copies of its data for long.`,
    meaning:
      'One member has been copying its partitions, or owing writes to another, for 10 minutes; or the ring has fewer copies than within the last day, though it has the pods for more. Fewer failures than usual would lose data. A ring that simply has fewer pods than `store.replicas` does not count.',
    look: [
      `${DESCRIBE_RING}: the condition \`UnderReplicated\`.`,
      `The panels "Copies" and "Partitions being copied" in ${DASHBOARD}.`,
      '`/readyz` on port 7402 of a new member: what holds its copying up.',
    ],
    mend: [
      'Bring back the pod that is pending, crashing or drained, and allow TCP 7401 between members.',
      'If a member has no room for its copies, raise `store.maxMemory` or `store.maxDisk`.',
    ],
  },
  {
    name: 'RingsideStoreNearlyFull',
    severity: 'warning',
    expr: `max by (${CLUSTER_LABELS}) (${storeFill()}) > ${NEARLY_FULL}`,
    for: '15m',
    summary: `${THE_CLUSTER} has a member whose store is over 80% full.`,
    meaning:
      "Entries that eviction cannot free take over 80% of a member's budget. From 95%, writes get `store_full`, and a member that drains may find no room for its copies.",
    look: [
      `The panel "Budget used" in ${DASHBOARD}: which members, and how fast.`,
      '`GET /v1/maps` at any member: which maps. Tombstones count too, for `store.tombstoneTtl`.',
    ],
    mend: MAKE_ROOM,
  },
  {
    name: 'RingsideStoreOperationsFailing',
    severity: 'critical',
    expr: inAny(
      // A batch answers 200, whatever becomes of its operations.
      failsOften('ringside_map_operations_total', CLUSTER_LABELS, `outcome=~"${FAILURES}"`),
      failsOften('ringside_api_requests_total', `${CLUSTER_LABELS}, route`, 'code=~"5.."', DATA_ROUTES),
    ),
    for: '10m',
    summary: `${THE_CLUSTER} fails over 5% of some calls to maps, blobs or the directory.`,
    meaning:
      "Over 5% of the operations on maps, or of the calls to one route of maps, blobs or the directory, and more than one a minute, end in a [5xx error](reference/errors.md). A missing key or an unmet condition is the caller's affair, and does not count.",
    look: [
      'The row "Maps, blobs and the directory" of the Cluster\'s dashboard: which error or route.',
      "The `detail` of the app's errors: it names the member and the cause.",
    ],
    mend: [
      '`no_quorum` or `timeout`: members are frozen or cut off, or fewer than `store.minMembers`. Mend or delete their pods.',
      '`overloaded`: have the app make fewer calls at once.',
      "`store_full`: make room as for `RingsideStoreNearlyFull`, or keep to the [directory's limits](reference/limits.md#directory).",
    ],
  },
  {
    name: 'RingsideStoreCorruptCopies',
    severity: 'warning',
    expr: inAny(
      hasHappened('ringside_store_events_total{event="corrupt"}'),
      'increase(ringside_blob_events_total{event=~"healed|damaged"}[30m]) > 0',
    ),
    for: '1m',
    summary: `${THE_CLUSTER} has found corrupt copies of its data.`,
    meaning:
      "Within 30 minutes a copy failed its checksum, or a part of a [blob](blobs.md) was missing or failed its hash. Such a copy is never served, and is replaced if a sound one exists. A disk or a node's memory may be failing.",
    look: [
      '`ringside_store_events_total{event="corrupt"} > 0`: which pods. Then the kernel log of their nodes.',
      'The panel "Blobs" of the Cluster\'s dashboard: `damaged` means that no sound copy was left.',
    ],
    mend: [
      'If one pod keeps finding them, replace its volume or its node. It fetches its copies from the others.',
      'Upload a damaged blob again.',
    ],
  },
  {
    name: 'RingsideStoreLateReturn',
    severity: 'warning',
    expr: inAny(hasHappened('ringside_store_events_total{event="late_return"}')),
    for: '1m',
    summary: `${THE_CLUSTER} has a member that came back with old copies.`,
    meaning:
      'Within 30 minutes a member, or its data volume, came back after more than `store.tombstoneTtl`. The others have forgotten what was deleted meanwhile, so those values may be back.',
    look: [`${SIDECAR_LOG}: which member "was away", and for how long.`],
    mend: [
      'Have the app delete again what it deleted in that time.',
      'Set `store.tombstoneTtl` above the longest outage that you expect, or empty a volume that has been away for longer before it is used.',
    ],
  },
];
