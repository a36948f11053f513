import type { ErrorCode } from '../../sidecar/errors/catalogue.ts';
import { CLUSTER_LABELS, SIDECARS, quotaShare, series } from '../promql.ts';
import { NEARLY_FULL, OPERATOR_LOG, SIDECAR_LOG, THE_CLUSTER, type Alert } from './alert.ts';

/** Every pod starts stale, and in a rollout some pod has always just started. */
const HAS_STALE_MEMBERS = `count by (${CLUSTER_LABELS}) (min_over_time(ringside_view_stale[2m]) == 1 and ringside_view_stale offset 2m)`;

/** A new pod's calls fail until an operator has linked to it. */
const IS_SETTLED = `on (${CLUSTER_LABELS}, pod) ${series('up', SIDECARS)} offset 7m`;

/** By operation, or the steady reads of the view would hide writes that all fail. */
function callRate(...results: (ErrorCode | 'unknown')[]): string {
  const matchers = results.length === 0 ? [] : [`result=~"${results.join('|')}"`];
  const calls = series('ringside_ledger_calls_total', ...matchers);
  return `sum by (${CLUSTER_LABELS}, operation) (rate(${calls}[5m]) and ${IS_SETTLED})`;
}

const FAILURE_RATE = callRate('ledger_unavailable', 'unknown', 'internal');

const REACH_THE_LEDGER = [
  'The `kubernetes` ledger: get an operator running that reaches the API server, and allow TCP 7401 from it to the members.',
  'The `etcd` ledger: restore its quorum, the way to its endpoints, or the credentials in the Secret.',
];

const MAKE_ROOM = [
  'A deleted record keeps its entry, so [purge](records.md#purging-deleted-records) it, or have the app reuse its keys. For bytes, delete or shrink large records.',
  'If the app needs that much, make a new Cluster with the [`etcd` ledger](ledger.md#etcd). The back end cannot change, and the quotas are fixed.',
];

export const LEDGER_ALERTS: Alert[] = [
  {
    name: 'RingsideViewStale',
    severity: 'critical',
    expr: HAS_STALE_MEMBERS,
    for: '1m',
    summary: `${THE_CLUSTER} has members that cannot read the view, and so do not serve.`,
    meaning:
      'In [`exclusive` mode](exclusive.md), a member has been unable to read the view for 2 minutes. It owns no keys, and answers `ledger_unavailable`. If that is true of all members, no key is served.',
    look: [
      'The panel "View is stale" of the Cluster\'s dashboard: one member, or all.',
      `${SIDECAR_LOG}: the cause.`,
      `With the \`kubernetes\` ledger, ${OPERATOR_LOG}.`,
    ],
    mend: [...REACH_THE_LEDGER, "If only one member is stale, delete its pod, and check its node's network."],
  },
  {
    name: 'RingsideLeasesLapsing',
    severity: 'warning',
    expr: `sum by (${CLUSTER_LABELS}) (increase(ringside_lease_lapses_total[15m])) > 0`,
    // Longer than the window, so one outage, in which every member lapses once, is not enough.
    for: '20m',
    summary: `${THE_CLUSTER} has members that keep losing their leases.`,
    meaning:
      'In [`exclusive` mode](exclusive.md), leases keep ending, under 15 minutes apart. Each time a member loses its partitions with no hand-off: its requests are cut, and its app discards what is unsaved.',
    look: [
      'The panel "Lapses" of the Cluster\'s dashboard, for the cause, and "Lease left", for the members.',
      'Its panel "Time of a ledger call", and its row "Sidecars".',
    ],
    mend: [
      '`ledger`: reads of the view fail or are slow at times. Mend the store, or the operator that keeps restarting.',
      '`pause`: the sidecar stood still. Raise its CPU in `spec.sidecar.resources`, or relieve its node.',
      '`challenge`: the other members could not reach it. Allow TCP and UDP 7401 between members.',
      'A longer `ownership.lease` rides out longer faults, and replaces a crashed member later.',
    ],
  },
  {
    name: 'RingsideLedgerCallsFailing',
    severity: 'critical',
    expr: [
      `count by (${CLUSTER_LABELS}) (`,
      `  ${FAILURE_RATE}`,
      `  / ${callRate()} > 0.05`,
      `  and ${FAILURE_RATE} > 1 / 60`,
      ')',
      `unless ${HAS_STALE_MEMBERS}`,
    ].join('\n'),
    for: '10m',
    summary: `${THE_CLUSTER} fails over 5% of its reads or writes of the ledger.`,
    meaning:
      'Over 5% of one kind of call to the [ledger](ledger.md), and more than one a minute, fail or go unanswered. Locks cannot be taken or renewed, and records cannot be used. Pods under 7 minutes old do not count, and the alert yields to the one for a stale view.',
    look: [
      'The panel "Ledger calls" of the Cluster\'s dashboard: which operation.',
      `${SIDECAR_LOG}: the cause.`,
      `With the \`kubernetes\` ledger, ${OPERATOR_LOG}.`,
    ],
    mend: [
      ...REACH_THE_LEDGER,
      'If the cause is a 403 from the API server, `helm upgrade` restores the rights of the operator.',
    ],
  },
  {
    name: 'RingsideLedgerRefusing',
    severity: 'warning',
    expr: `sum by (${CLUSTER_LABELS}) (${callRate('store_full', 'overloaded')}) > 0`,
    for: '10m',
    summary: `${THE_CLUSTER} keeps running into a quota of its ledger.`,
    meaning:
      'Calls to the ledger keep getting `store_full` or `overloaded`: a [quota](ledger.md#kubernetes) is used up, or the store is full. One burst does not count, nor do pods under 7 minutes old.',
    look: [
      'The panel "Ledger calls" of the Cluster\'s dashboard, and "Refusals by quota" of the fleet\'s.',
      "The `detail` of the app's errors: which quota, and whether it is this Cluster's or the one that all share.",
    ],
    mend: [
      '`overloaded`: have the app write and renew less often, and watch instead of polling.',
      '`store_full` from etcd: compact and defragment it, and disarm its alarm.',
      ...MAKE_ROOM,
    ],
  },
  {
    name: 'RingsideLedgerNearlyFull',
    severity: 'warning',
    expr: `${quotaShare('entries')} > ${NEARLY_FULL}\nor ${quotaShare('bytes')} > ${NEARLY_FULL}`,
    for: '15m',
    summary: `${THE_CLUSTER} has used over 80% of its room in the ledger.`,
    meaning:
      'The Cluster has used over 80% of its [quota](ledger.md#kubernetes) of entries or of bytes. At 100%, new locks and records get `store_full`. Exclusive ownership goes on.',
    look: [
      'The panel "Quota used" of the Cluster\'s dashboard: which quota, and how fast it fills.',
      '`kubectl get ledgerentries -n NAMESPACE -l ringside.dev/cluster=NAME`: which keys.',
    ],
    mend: MAKE_ROOM,
  },
];
