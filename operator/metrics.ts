import {
  Metrics,
  type Counter,
  type Histogram,
  type MetricDescription,
} from '../sidecar/telemetry/metrics.ts';
import type { Cluster } from './kube/resources.ts';

/** What the gauges show. Each is asked at a scrape. */
interface Gauges {
  clusters(): Cluster[];
  caches(): { plural: string; ageMs: number | undefined }[];
  queueDepth(): number;
  linkCount(): number;
  certificateExpiresAtMs(): number | undefined;
}

export interface OperatorMetrics {
  reconciles: Counter<'result'>;
  reconcileDuration: Histogram<never>;
  admissions: Counter<'result'>;
  kubernetesRequests: Counter<'verb' | 'code'>;
}

export function registerOperatorMetrics(metrics: Metrics): OperatorMetrics {
  return {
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
      'Finished requests to the API server, by verb and status code; "none" if it gave no answer.',
      ['verb', 'code'],
    ),
  };
}

export function registerOperatorGauges(metrics: Metrics, gauges: Gauges): void {
  const perCluster = (name: string, help: string, read: (cluster: Cluster) => number | undefined): void =>
    metrics.gauge(`operator_cluster_${name}`, help, ['cluster_namespace', 'cluster_name'], (report) => {
      for (const cluster of gauges.clusters()) {
        const { namespace = '', name: clusterName } = cluster.metadata;
        // Prometheus gives `namespace`, and often `cluster`, to the target itself.
        report(read(cluster) ?? 0, { cluster_namespace: namespace, cluster_name: clusterName });
      }
    });
  const holds = (wanted: string) => (cluster: Cluster) =>
    Number(cluster.status?.conditions.find(({ type }) => type === wanted)?.status === 'True');

  perCluster('pods', "A Cluster's pods, less finished and terminating ones.", ({ status }) => status?.pods);
  perCluster('serving_members', "A Cluster's serving members.", ({ status }) => status?.servingMembers);
  perCluster('ready', '1 while the Cluster is Ready.', holds('Ready'));
  perCluster('converged', '1 while the Cluster is Converged.', holds('Converged'));

  metrics.gauge('operator_links', 'Open links to members.', [], (report) => report(gauges.linkCount()));
  metrics.gauge('operator_queue_depth', 'Clusters that wait for a free worker.', [], (report) =>
    report(gauges.queueDepth()),
  );
  metrics.gauge(
    'operator_cache_age_seconds',
    'Time since the API server last showed a cache to be current. Under 60 when all is well.',
    ['resource'],
    (report) => {
      for (const { plural, ageMs } of gauges.caches()) {
        if (ageMs !== undefined) report(ageMs / 1000, { resource: plural });
      }
    },
  );
  metrics.gauge(
    'operator_webhook_certificate_expiry_timestamp_seconds',
    "When the webhook's certificate expires; 0 until it has one.",
    [],
    (report) => report((gauges.certificateExpiresAtMs() ?? 0) / 1000),
  );
}

/** Every metric that the operator exports, for the reference table. Needs no cluster. */
export function describeOperatorMetrics(): MetricDescription[] {
  const metrics = new Metrics();
  registerOperatorMetrics(metrics);
  registerOperatorGauges(metrics, {
    clusters: () => [],
    caches: () => [],
    queueDepth: () => 0,
    linkCount: () => 0,
    certificateExpiresAtMs: () => undefined,
  });
  return metrics.descriptions;
}
