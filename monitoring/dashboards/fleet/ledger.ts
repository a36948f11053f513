import { fleetQuotaShare, quotaShare } from '../../promql.ts';
import type { Row } from '../layout.ts';
import { graph } from '../panels.ts';
import { quantile, rate } from '../rates.ts';

const ALL = 'all Clusters';
const EACH = '{{cluster_namespace}}/{{cluster_name}}';

export function ledgerRow(): Row {
  const gateway = [
    graph({
      title: 'Ledger calls',
      description: "Members' calls that the operator answered, by operation and result.",
      unit: 'cps',
      queries: {
        '{{operation}} {{result}}': rate('ringside_operator_ledger_calls_total', 'operation, result'),
      },
    }).noValue('No calls'),
    graph({
      title: 'Time of a ledger call',
      description: "The 99th percentile: the wait for a turn under a quota, and the API server's time.",
      unit: 's',
      queries: {
        '{{operation}}': quantile(0.99, 'ringside_operator_ledger_call_duration_seconds_bucket', 'operation'),
      },
    }).noValue('No calls'),
    graph({
      title: 'Watches of the ledger',
      description: "Members' open watches at each replica.",
      unit: 'short',
      queries: { '{{pod}}': 'sum by (pod) (ringside_operator_ledger_watches)' },
    }),
  ];
  const quotas = [
    ...(['entries', 'bytes'] as const).map((quota) =>
      graph({
        title: `Quota of ${quota} used`,
        description: 'Each Cluster against its own quota, and all of them against the one that they share.',
        unit: 'percentunit',
        queries: { [ALL]: fleetQuotaShare(quota), [EACH]: quotaShare(quota) },
      }).noValue('Not counted'),
    ),
    graph({
      title: 'Refusals by quota',
      description: 'Calls that got `store_full` or `overloaded`. Refusals of `view_` quotas endanger leases.',
      unit: 'cps',
      queries: { '{{quota}}': rate('ringside_operator_ledger_refusals_total', 'quota') },
    }),
  ];
  return { title: 'The kubernetes ledger (all namespaces)', lines: [gateway, quotas] };
}
