import {
  Metrics,
  type Counter,
  type Histogram,
  type MetricDescription,
  type Tally,
} from '../sidecar/telemetry/metrics.ts';
import { CONDITIONS, ROTATION_STEPS, type ClusterStatus } from './cluster/status-schema.ts';
import type { Cluster } from './kube/resources.ts';
import { registerLedgerMetrics } from './ledger/metrics.ts';

/** What the gauges show. Each is asked at a scrape. */
interface Gauges {
  clusters(): Cluster[];
  caches(): { plural: string; ageMs: number }[];
  isLeader(): boolean;
  queueDepth(): number;
  linkCount(): number;
  certificateExpiresAtMs(): number | undefined;
}

export interface OperatorMetrics {
  reconciles: Counter<'result'>;
  reconcileDuration: Histogram<never>;
  admissions: Counter<'result'>;
  kubernetesRequests: Counter<'verb' | 'resource' | 'code'>;
  events: Tally;
}

export function registerOperatorMetrics(metrics: Metrics): OperatorMetrics {
  const made: OperatorMetrics = {
    reconciles: metrics.counter(
      'operator_reconciles_total',
      'Reconciles of a Cluster, by result: done, conflict or error.',
      ['result'],
    ),
    reconcileDuration: metrics.histogram(
      'operator_reconcile_duration_seconds',
      'Time that a reconcile took.',
    ),
    admissions: metrics.counter(
      'operator_admissions_total',
      'Pods that the webhook judged, by result: admitted, refused or error.',
      ['result'],
    ),
    kubernetesRequests: metrics.counter(
      'operator_kubernetes_requests_total',
      'Finished requests to the API server, by verb, resource and status code; "none" if it gave no answer.',
      ['verb', 'resource', 'code'],
    ),
    events: metrics.tally(
      'operator_events_total',
      'Kubernetes Events, by result. One that repeats, or is over the rate, is dropped.',
      'result',
      ['written', 'dropped', 'failed'],
    ),
  };
  // A rate cannot show the first rise of a series that did not exist before it.
  for (const result of ['done', 'conflict', 'error']) made.reconciles.inc({ result }, 0);
  for (const result of ['admitted', 'refused', 'error']) made.admissions.inc({ result }, 0);
  return made;
}

export function registerOperatorGauges(metrics: Metrics, gauges: Gauges): void {
  registerClusterGauges(metrics, gauges);
  metrics.gauge('operator_leader', '1 on the replica that writes.', [], (report) =>
    report(Number(gauges.isLeader())),
  );
  metrics.gauge('operator_links', 'Open links to members.', [], (report) => report(gauges.linkCount()));
  metrics.gauge('operator_queue_depth', 'Clusters that wait for a free worker.', [], (report) =>
    report(gauges.queueDepth()),
  );
  metrics.gauge(
    'operator_cache_age_seconds',
    'Time since the API server last showed a cache to be current. Under 60 when all is well.',
    ['resource'],
    (report) => {
      for (const { plural, ageMs } of gauges.caches()) report(ageMs / 1000, { resource: plural });
    },
  );
  metrics.gauge(
    'operator_webhook_certificate_expiry_timestamp_seconds',
    "When the webhook's certificate expires. Absent while it has none.",
    [],
    (report) => {
      const atMs = gauges.certificateExpiresAtMs();
      if (atMs !== undefined) report(atMs / 1000);
    },
  );
}

/** From each Cluster's status, so every replica gives the same. */
function registerClusterGauges(metrics: Metrics, gauges: Gauges): void {
  type Sample = [value: number, labels?: Record<string, string>];
  const perCluster = (
    name: string,
    help: string,
    labels: string[],
    read: (status: ClusterStatus) => Sample[],
  ): void =>
    // Prometheus gives `namespace`, and often `cluster`, to the target itself.
    metrics.gauge(
      `operator_cluster_${name}`,
      help,
      ['cluster_namespace', 'cluster_name', ...labels],
      (report) => {
        for (const { metadata, status } of gauges.clusters()) {
          const cluster = { cluster_namespace: metadata.namespace ?? '', cluster_name: metadata.name };
          for (const [value, more] of status ? read(status) : []) report(value, { ...cluster, ...more });
        }
      },
    );

  perCluster('pods', "A Cluster's pods, less finished and terminating ones.", [], ({ pods }) => [[pods]]);
  perCluster('serving_members', "A Cluster's serving members.", [], ({ servingMembers }) => [
    [servingMembers],
  ]);
  perCluster('condition', '1 while that condition of the Cluster is True.', ['condition'], ({ conditions }) =>
    Object.keys(CONDITIONS).map((condition) => [
      Number(conditions.some(({ type, status }) => type === condition && status === 'True')),
      { condition },
    ]),
  );
  perCluster(
    'rotation_step',
    "1 for the step that the Cluster's key rotation is at.",
    ['step'],
    ({ rotation }) =>
      rotation ? ROTATION_STEPS.map((step) => [Number(step === rotation.step), { step }]) : [],
  );
  perCluster(
    'rotation_lagging_members',
    'Members that have yet to acknowledge that step.',
    [],
    ({ rotation }) => (rotation ? [[rotation.laggingMembers]] : []),
  );
  perCluster(
    'key_created_timestamp_seconds',
    "When the Cluster's newest key was added.",
    [],
    ({ rotation }) => (rotation ? [[Date.parse(rotation.keyCreatedTime) / 1000]] : []),
  );
  const storeGauges = [
    ['replicas', 'replicas', "Copies that a Cluster's store should keep. Absent while it is not in use."],
    ['copies', 'copies', 'Copies that its ring can place.'],
    ['filling_partitions', 'fillingPartitions', 'Copies of partitions that its members are still making.'],
    ['lost_partitions', 'lostPartitions', 'Partitions of which no copy survived, within the last day.'],
    ['has_data', 'hasData', '1 while the store holds anything.'],
    ['durable', 'isDurable', '1 while every member keeps its copies on disk.'],
  ] as const;
  for (const [name, field, help] of storeGauges)
    perCluster(`store_${name}`, help, [], ({ store }) => (store ? [[Number(store[field])]] : []));
}

/** Every metric that the operator exports, for the reference table. Needs no cluster. */
export function describeOperatorMetrics(): MetricDescription[] {
  const metrics = new Metrics();
  registerOperatorMetrics(metrics);
  registerOperatorGauges(metrics, {
    clusters: () => [],
    caches: () => [],
    isLeader: () => false,
    queueDepth: () => 0,
    linkCount: () => 0,
    certificateExpiresAtMs: () => undefined,
  });
  registerLedgerMetrics(metrics, { usage: () => [], watches: () => 0 });
  return metrics.descriptions;
}
