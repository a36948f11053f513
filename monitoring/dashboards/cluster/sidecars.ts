import type { Row } from '../layout.ts';
import { graph } from '../panels.ts';
import { rate } from '../rates.ts';
import { IN_CLUSTER } from '../variables.ts';

export function sidecarsRow(): Row {
  const line = [
    graph({
      title: 'Event loop',
      description: 'The share of time that it is busy. Near 100%, requests queue and probes run late.',
      unit: 'percentunit',
      queries: { '{{pod}}': rate(`ringside_process_event_loop_busy_seconds_total{${IN_CLUSTER}}`, 'pod') },
    }),
    graph({
      title: 'CPU',
      description: 'Cores used by each sidecar.',
      unit: 'short',
      queries: { '{{pod}}': rate(`ringside_process_cpu_seconds_total{${IN_CLUSTER}}`, 'pod') },
    }),
    graph({
      title: 'Memory',
      description: 'Resident memory of each sidecar.',
      unit: 'bytes',
      queries: { '{{pod}}': `max by (pod) (ringside_process_resident_memory_bytes{${IN_CLUSTER}})` },
    }),
    graph({
      title: 'Links',
      description: 'Open links to other members and to the operator.',
      unit: 'short',
      queries: { '{{pod}}': `max by (pod) (ringside_links{${IN_CLUSTER}})` },
    }),
  ];
  return { title: 'Sidecars', lines: [line] };
}
