import { quotaShare } from '../../promql.ts';
import type { Row } from '../layout.ts';
import { graph } from '../panels.ts';
import { percentiles, quantile, rate } from '../rates.ts';
import { IN_CLUSTER } from '../variables.ts';

const total = (metric: string): string => `sum(${metric}{${IN_CLUSTER}})`;

export function ledgerRow(): Row {
  const ledger = [
    graph({
      title: 'Ledger calls',
      description: 'A conflict is a lost race, and harmless. `unknown` is a write that went unanswered.',
      unit: 'cps',
      queries: {
        '{{operation}} {{result}}': rate(`ringside_ledger_calls_total{${IN_CLUSTER}}`, 'operation, result'),
      },
    }).noValue('No calls'),
    graph({
      title: 'Time of a ledger call',
      description: 'The 99th percentile. A slow read of the view shortens the lease that it brings.',
      unit: 's',
      queries: {
        '{{operation}}': quantile(
          0.99,
          `ringside_ledger_call_duration_seconds_bucket{${IN_CLUSTER}}`,
          'operation',
        ),
      },
    }).noValue('No calls'),
    graph({
      title: 'Quota used',
      description: "This Cluster's entries and bytes, as parts of what the `kubernetes` ledger allows it.",
      unit: 'percentunit',
      queries: { entries: quotaShare('entries', IN_CLUSTER), bytes: quotaShare('bytes', IN_CLUSTER) },
    }).noValue('Not counted'),
  ];
  const locks = [
    graph({
      title: 'Locks',
      description: '`expired` and `stale_token` mean holders that crashed, or renewed too late.',
      unit: 'cps',
      queries: { '{{event}}': rate(`ringside_lock_events_total{${IN_CLUSTER}}`, 'event') },
    }),
    graph({
      title: 'Wait for a lock',
      description: 'From asking to being granted. Those who gave up are not counted.',
      unit: 's',
      queries: percentiles(`ringside_lock_wait_seconds_bucket{${IN_CLUSTER}}`),
    }).noValue('No grants'),
    graph({
      title: 'Open calls and streams',
      description: 'What all members have in hand. Lock calls include those that wait in a queue.',
      unit: 'short',
      queries: {
        'ledger calls': total('ringside_ledger_calls_in_flight'),
        'lock calls': total('ringside_lock_calls'),
        'lock streams': total('ringside_lock_streams'),
        'record writes': total('ringside_record_writes'),
        'record watches': total('ringside_record_watches'),
      },
    }),
  ];
  const records = [
    graph({
      title: 'Attempts to write a record',
      description: "By the ledger's answer. Many conflicts mean that several members write one key.",
      unit: 'cps',
      queries: { '{{outcome}}': rate(`ringside_record_write_attempts_total{${IN_CLUSTER}}`, 'outcome') },
    }),
    graph({
      title: 'Time of a record write',
      description: 'Puts and deletes, with their queueing and retries.',
      unit: 's',
      queries: percentiles(`ringside_record_write_seconds_bucket{${IN_CLUSTER}}`),
    }).noValue('No writes'),
    graph({
      title: 'Broken watches',
      description: 'Watches of the ledger that broke or fell behind. Each costs its member a new read.',
      unit: 'cps',
      queries: { resyncs: rate(`ringside_ledger_resyncs_total{${IN_CLUSTER}}`) },
    }),
  ];
  return { title: 'Ledger, locks and records', lines: [ledger, locks, records] };
}
