import { fleetQuotaShare } from '../promql.ts';
import { NEARLY_FULL, OPERATOR_LOG, type Alert } from './alert.ts';

const WEEK_SECONDS = 7 * 24 * 60 * 60;

export const OPERATOR_ALERTS: Alert[] = [
  {
    name: 'RingsideOperatorDown',
    severity: 'critical',
    expr: 'absent(ringside_operator_leader == 1)',
    for: '5m',
    summary: 'No replica of the Ringside operator is known to lead.',
    meaning:
      'No replica leads, or Prometheus reaches none that does. Rings still gossip and route, but statuses and key rotations stand still, so the alerts on Clusters cannot be trusted. If no replica runs, new pods with the label are refused too, and the `kubernetes` ledger is down, which stops its locks, records and `exclusive` rings.',
    look: [
      '`kubectl get pods,leases -n ringside-system`: whether replicas run, and who holds the Lease.',
      `${OPERATOR_LOG}.`,
      "Prometheus's page of targets, for the job `ringside-operator`.",
    ],
    mend: [
      'No replica runs: `kubectl describe pods -n ringside-system` says why. If they ran out of memory, raise `resources.limits.memory`.',
      'None leads: restore their way to the API server, or their rights, with `helm upgrade`.',
      'One leads: allow TCP 7402 from Prometheus to the operator.',
    ],
  },
  {
    name: 'RingsideOperatorReconcilesFailing',
    severity: 'warning',
    // A Cluster that keeps failing is tried at least once a minute, however many others succeed.
    expr: 'sum(increase(ringside_operator_reconciles_total{result="error"}[5m])) > 3',
    for: '15m',
    summary: 'The Ringside operator keeps failing to reconcile a Cluster.',
    meaning:
      'The operator keeps failing to reconcile at least one Cluster, whose objects and status may be out of date.',
    look: [
      `${OPERATOR_LOG}: the Cluster, and the error.`,
      'The panel "Requests to the API server" of the fleet\'s dashboard.',
    ],
    mend: [
      '403: a ResourceQuota or an admission policy in that namespace refuses an object, or the operator has lost a right. `helm upgrade` restores its rights.',
      '429, 5xx or no answer: the API server is in trouble. The operator catches up by itself afterwards.',
    ],
  },
  {
    name: 'RingsideOperatorCacheStale',
    severity: 'warning',
    expr: 'max by (pod) (ringside_operator_cache_age_seconds) > 300',
    for: '5m',
    summary: 'The Ringside operator {{ $labels.pod }} cannot keep up with the API server.',
    meaning:
      'A replica has been unable to list or watch some resource for over 5 minutes. It acts on old facts, and the conditions that it exports may be wrong.',
    look: [
      'The panel "Age of caches" of the fleet\'s dashboard: which resource.',
      `${OPERATOR_LOG}: why the list or the watch fails.`,
    ],
    mend: [
      '403: `helm upgrade` restores its rights.',
      "If only one replica is stale, delete its pod, and check its node's way to the API server.",
    ],
  },
  {
    name: 'RingsideWebhookCertificateExpiring',
    severity: 'warning',
    expr: `min(ringside_operator_webhook_certificate_expiry_timestamp_seconds) - time() < ${WEEK_SECONDS}`,
    for: '15m',
    summary: "The certificate of Ringside's webhook expires within a week.",
    meaning:
      'A replica serves the webhook with a certificate that expires within a week. By default that is months after it should have been renewed. Once it expires, new pods with the label are refused.',
    look: ['`ringside check`: the state of the webhook.', `${OPERATOR_LOG}: why it is not renewed.`],
    mend: [
      'The operator must be able to write the Secret and the MutatingWebhookConfiguration `ringside-webhook`. `helm upgrade` restores both, and its rights. Stop any tool that reverts them.',
      'With cert-manager, `kubectl describe certificates -n ringside-system` says what holds it up.',
      'If `webhook.certificateLifetime` is under three weeks, this alert fires in normal use: silence it.',
    ],
  },
  {
    name: 'RingsideSharedLedgerNearlyFull',
    severity: 'warning',
    expr: `${fleetQuotaShare('entries')} > ${NEARLY_FULL}\nor ${fleetQuotaShare('bytes')} > ${NEARLY_FULL}`,
    for: '15m',
    summary: "Ringside's Clusters have together used over 80% of the room in the kubernetes ledger.",
    meaning:
      'All Clusters together have used over 80% of the [quota](ledger.md#kubernetes) of entries or of bytes that they share. At 100%, new locks and records get `store_full` in every one of them.',
    look: [
      'The panels "Quota of entries used" and "Quota of bytes used" of the fleet\'s dashboard: which Clusters use most.',
    ],
    mend: [
      'Delete Clusters that are no longer used. Their entries go with them.',
      'Replace the largest with Clusters that use the [`etcd` ledger](ledger.md#etcd).',
    ],
  },
];
