import { DATA_ROUTES } from '../../promql.ts';
import type { Row } from '../layout.ts';
import { graph } from '../panels.ts';
import { percentiles, rate } from '../rates.ts';
import { IN_CLUSTER } from '../variables.ts';

const own = (metric: string): string => `ringside_${metric}{${IN_CLUSTER}}`;

export function dataServicesRow(): Row {
  const maps = [
    graph({
      title: 'Calls by route',
      description: 'Calls to maps, blobs and the directory, by status. A batch is one call.',
      unit: 'reqps',
      queries: {
        '{{route}} {{code}}': rate(
          `ringside_api_requests_total{${IN_CLUSTER}, ${DATA_ROUTES}}`,
          'route, code',
        ),
      },
    }).noValue('No calls'),
    graph({
      title: 'Operations on maps',
      description: "Alone or in a batch: `done`, or the error's code.",
      unit: 'cps',
      queries: { '{{outcome}}': rate(own('map_operations_total'), 'outcome') },
    }),
    graph({
      title: 'Time of an operation on a map',
      description: 'Until a quorum has answered. Batches are not counted.',
      unit: 's',
      queries: percentiles(own('map_call_seconds_bucket')),
    }).noValue('No calls'),
  ];
  const others = [
    graph({
      title: 'Blobs',
      description:
        '`healed` and `damaged` mean corrupt or lost parts, and `abandoned` a member that crashed.',
      unit: 'cps',
      queries: { '{{event}}': rate(own('blob_events_total'), 'event') },
    }),
    graph({
      title: 'Bytes of blobs',
      description: 'An upload is counted when it ends.',
      unit: 'Bps',
      queries: { '{{direction}}': rate(own('blob_bytes_total'), 'direction') },
    }),
    graph({
      title: 'Directory entries',
      description:
        'What members have announced, and what is indexed. An index is gathered at its first lookup.',
      unit: 'short',
      queries: {
        hosted: `sum(${own('directory_hosted_keys')})`,
        indexed: `sum(${own('directory_indexed_entries')})`,
      },
    }),
    graph({
      title: 'Directory messages',
      description: '`subscribe` gathers an index after members change, and `unready` puts a lookup off.',
      unit: 'cps',
      queries: { '{{type}}': rate(own('directory_messages_total'), 'type') },
    }),
  ];
  return { title: 'Maps, blobs and the directory', lines: [maps, others] };
}
