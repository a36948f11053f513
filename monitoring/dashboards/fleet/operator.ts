import { OPERATORS } from '../../promql.ts';
import type { Row } from '../layout.ts';
import { graph, stat } from '../panels.ts';
import { percentiles, rate } from '../rates.ts';

export function operatorRow(): Row {
  const figures = [
    stat({
      title: 'Replicas',
      description: 'Replicas of the operator that Prometheus reaches.',
      unit: 'short',
      query: `sum(up{${OPERATORS}})`,
    }),
    stat({
      title: 'Leaders',
      description: 'Replicas that reconcile. There should be one.',
      unit: 'short',
      query: 'sum(ringside_operator_leader)',
    }),
    stat({
      title: 'Queue',
      description: 'Clusters that wait for a free worker.',
      unit: 'short',
      query: 'max(ringside_operator_queue_depth)',
    }),
    stat({
      title: 'Certificate expires in',
      description: "Time left on the webhook's certificate. Empty if the webhook is off.",
      unit: 'dtdurations',
      query: 'min(ringside_operator_webhook_certificate_expiry_timestamp_seconds) - time()',
    }),
  ];
  const work = [
    graph({
      title: 'Reconciles',
      description: 'By result. A conflict is tried again, and is harmless.',
      unit: 'cps',
      queries: { '{{result}}': rate('ringside_operator_reconciles_total', 'result') },
    }),
    graph({
      title: 'Time of a reconcile',
      description: 'Empty while no Cluster is reconciled.',
      unit: 's',
      queries: percentiles('ringside_operator_reconcile_duration_seconds_bucket'),
    }),
    graph({
      title: 'Admissions',
      description: "Pods that the webhook judged. A refusal's reason is in the Events of the pod's workload.",
      unit: 'cps',
      queries: { '{{result}}': rate('ringside_operator_admissions_total', 'result') },
    }),
  ];
  const apiServer = [
    graph({
      title: 'Requests to the API server',
      description: 'By verb and status code. An idle operator writes only its Lease.',
      unit: 'reqps',
      queries: { '{{verb}} {{code}}': rate('ringside_operator_kubernetes_requests_total', 'verb, code') },
    }),
    graph({
      title: 'Age of caches',
      description: 'Time since the API server last showed a cache to be current. Under a minute is healthy.',
      unit: 's',
      queries: { '{{resource}}': 'max by (resource) (ringside_operator_cache_age_seconds)' },
    }),
    graph({
      title: 'Events',
      description: 'Kubernetes Events that the operator wrote, dropped, or failed to write.',
      unit: 'cps',
      queries: { '{{result}}': rate('ringside_operator_events_total', 'result') },
    }),
  ];
  const cost = [
    graph({
      title: 'Links to members',
      description: 'Every replica holds a link to every member, so the lines should lie together.',
      unit: 'short',
      queries: { '{{pod}}': 'sum by (pod) (ringside_operator_links)' },
    }),
    graph({
      title: 'CPU of the operator',
      description: 'Cores used by each replica.',
      unit: 'short',
      queries: { '{{pod}}': rate(`ringside_process_cpu_seconds_total{${OPERATORS}}`, 'pod') },
    }),
    graph({
      title: 'Memory of the operator',
      description: 'Resident memory of each replica.',
      unit: 'bytes',
      queries: { '{{pod}}': `sum by (pod) (ringside_process_resident_memory_bytes{${OPERATORS}})` },
    }),
  ];
  return { title: 'Operator (all namespaces)', lines: [figures, work, apiServer, cost] };
}
