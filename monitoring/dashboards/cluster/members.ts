import { clusterGauge, condition } from '../../promql.ts';
import type { Row } from '../layout.ts';
import { YES_IS_BAD, YES_IS_GOOD, graph, stat, timeline, zeroOrOne } from '../panels.ts';
import { failedShare, rate } from '../rates.ts';
import { IN_CLUSTER } from '../variables.ts';

const PODS = clusterGauge('ringside_operator_cluster_pods', IN_CLUSTER);
const SERVING = clusterGauge('ringside_operator_cluster_serving_members', IN_CLUSTER);

function conditions(matcher: string): string {
  return `max by (condition) (ringside_operator_cluster_condition{${IN_CLUSTER}, ${matcher}})`;
}

export function membersRow(): Row {
  const figures = [
    stat({
      title: 'Ready',
      description: 'Whether at least `ownership.minMembers` members serve.',
      unit: 'short',
      query: condition('Ready', IN_CLUSTER),
    }).mappings([YES_IS_GOOD]),
    stat({
      title: 'Converged',
      description: 'Whether every pod reports the same ring.',
      unit: 'short',
      query: condition('Converged', IN_CLUSTER),
    }).mappings([YES_IS_GOOD]),
    stat({
      title: 'Serving',
      description: 'Members whose app is ready, and that are not draining.',
      unit: 'short',
      query: SERVING,
    }),
    stat({
      title: 'Pods',
      description: 'Pods with the label, less finished and terminating ones.',
      unit: 'short',
      query: PODS,
    }),
    stat({
      title: 'Requests',
      description: 'Routed requests, counted where they came in.',
      unit: 'reqps',
      query: rate(`ringside_requests_total{${IN_CLUSTER}}`),
    }),
    stat({
      title: 'Failed',
      description: 'The share of routed requests that a sidecar answered with a 5xx error.',
      unit: 'percentunit',
      query: failedShare(IN_CLUSTER),
      badFrom: 0.05,
    }),
  ];
  const history = [
    timeline({
      title: 'Conditions',
      description: 'Red while a condition is not as it should be. `kubectl describe ring` gives the reason.',
      queries: {
        'Not {{condition}}': `1 - ${conditions('condition=~"Ready|Converged"')}`,
        '{{condition}}': conditions('condition!~"Ready|Converged"'),
      },
      states: YES_IS_BAD,
    }),
    graph({
      title: 'Members',
      description: 'What the operator counts, and how many sidecars say why they do not serve.',
      unit: 'short',
      queries: {
        pods: PODS,
        serving: SERVING,
        'app not ready': `sum(1 - ringside_app_ready{${IN_CLUSTER}})`,
        draining: `sum(ringside_draining{${IN_CLUSTER}})`,
      },
    }),
    timeline({
      title: 'Each member',
      description: 'Whether it can be given keys.',
      queries: { '{{pod}}': `max by (pod) (ringside_serving{${IN_CLUSTER}})` },
      states: zeroOrOne(['Not serving', 'orange'], ['Serving', 'green']),
    }),
  ];
  return { title: 'Members', lines: [figures, history] };
}
