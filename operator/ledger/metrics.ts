import type { Counter, Histogram, Metrics, Tally } from '../../sidecar/telemetry/metrics.ts';
import type { Usage } from './book.ts';
import type { Owner } from './entry.ts';
import { QUOTAS } from './quotas.ts';

export interface LedgerMetrics {
  calls: Counter<'operation' | 'result'>;
  seconds: Histogram<'operation'>;
  refusals: Tally;
}

/** Each is asked at a scrape. */
export interface LedgerGauges {
  usage(): { owner: Owner; usage: Usage }[];
  watches(): number;
}

export function registerLedgerMetrics(metrics: Metrics, gauges: LedgerGauges): LedgerMetrics {
  for (const name of ['entries', 'bytes'] as const) {
    const { cluster, unit } = QUOTAS[name];
    metrics.gauge(
      `operator_ledger_${name}`,
      `A Cluster's ${unit} in the kubernetes ledger, of at most ${cluster}. Absent at a replica's first scrape.`,
      ['cluster_namespace', 'cluster_name'],
      (report) => {
        for (const { owner, usage } of gauges.usage())
          report(usage[name], { cluster_namespace: owner.namespace, cluster_name: owner.name });
      },
    );
  }
  metrics.gauge('operator_ledger_watches', "Members' open watches of the ledger.", [], (report) =>
    report(gauges.watches()),
  );
  return {
    calls: metrics.counter(
      'operator_ledger_calls_total',
      "Members' calls of the ledger. `result` is `done`, `conflict`, `unknown` or the code of an error.",
      ['operation', 'result'],
    ),
    seconds: metrics.histogram(
      'operator_ledger_call_duration_seconds',
      'How long those calls took, watches aside.',
      ['operation'],
    ),
    refusals: metrics.tally(
      'operator_ledger_refusals_total',
      'Calls of the ledger that a quota refused.',
      'quota',
      Object.keys(QUOTAS),
    ),
  };
}
