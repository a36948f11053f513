import { CLUSTER_LABELS, SIDECARS } from '../../promql.ts';
import type { Row } from '../layout.ts';
import { graph } from '../panels.ts';
import { failedShare, quantile, rate } from '../rates.ts';
import { IN_FLEET } from '../variables.ts';
import { clusterLink } from './cluster-link.ts';

const EACH_CLUSTER = '{{cluster_namespace}}/{{cluster_name}}';

export function trafficRow(): Row {
  const link = clusterLink('__field.labels.cluster_namespace', '__field.labels.cluster_name');
  const requests = [
    graph({
      title: 'Requests',
      description: 'Routed requests, counted where they came in.',
      unit: 'reqps',
      queries: { [EACH_CLUSTER]: rate(`ringside_requests_total{${IN_FLEET}}`, CLUSTER_LABELS) },
    }),
    graph({
      title: 'Failed requests',
      description: "The share that a sidecar answered with a 5xx error. An app's own errors do not count.",
      unit: 'percentunit',
      queries: { [EACH_CLUSTER]: failedShare(IN_FLEET, CLUSTER_LABELS) },
    }),
    graph({
      title: 'Latency, p99',
      description: "From a routed request's head to its response's, the app's time included.",
      unit: 's',
      queries: {
        [EACH_CLUSTER]: quantile(
          0.99,
          `ringside_request_duration_seconds_bucket{${IN_FLEET}}`,
          CLUSTER_LABELS,
        ),
      },
    }),
  ];
  const cost = [
    graph({
      title: 'CPU of sidecars',
      description: "Cores used by all of a Cluster's sidecars.",
      unit: 'short',
      queries: { [EACH_CLUSTER]: rate(`ringside_process_cpu_seconds_total{${IN_FLEET}}`, CLUSTER_LABELS) },
      stacked: true,
    }),
    graph({
      title: 'Memory of sidecars',
      description: "Resident memory of all of a Cluster's sidecars.",
      unit: 'bytes',
      queries: {
        [EACH_CLUSTER]: `sum by (${CLUSTER_LABELS}) (ringside_process_resident_memory_bytes{${IN_FLEET}})`,
      },
      stacked: true,
    }),
  ];
  for (const panel of [...requests, ...cost]) panel.dataLinks([link]);
  const versions = graph({
    title: 'Sidecars by version',
    description: 'After an upgrade, a pod keeps its old sidecar until it is replaced.',
    unit: 'short',
    queries: { '{{version}}': `count by (version) (ringside_build_info{${SIDECARS}, ${IN_FLEET}})` },
    stacked: true,
  });
  return { title: 'Traffic and cost', lines: [requests, [...cost, versions]] };
}
