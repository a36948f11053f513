import type { Row } from '../layout.ts';
import { graph } from '../panels.ts';
import { percentiles, rate } from '../rates.ts';
import { IN_CLUSTER } from '../variables.ts';

export function requestsRow(): Row {
  const callers = [
    graph({
      title: 'Request rate',
      description: 'Routed requests, and attempts that failed and were made again. Those rise in a rollout.',
      unit: 'reqps',
      queries: {
        requests: rate(`ringside_requests_total{${IN_CLUSTER}}`),
        reroutes: rate(`ringside_reroutes_total{${IN_CLUSTER}}`),
      },
    }),
    graph({
      title: 'Errors by code',
      description: 'Routed requests that no app answered. `aborted` means that the caller hung up.',
      unit: 'reqps',
      queries: {
        '{{outcome}}': rate(`ringside_requests_total{${IN_CLUSTER}, outcome!="answered"}`, 'outcome'),
      },
      stacked: true,
    }).noValue('No errors'),
    graph({
      title: 'Latency',
      description: "From a routed request's head to its response's, the app's time included.",
      unit: 's',
      queries: percentiles(`ringside_request_duration_seconds_bucket{${IN_CLUSTER}}`),
    }),
  ];
  const owners = [
    graph({
      title: 'Deliveries by owner',
      description: 'Requests that came to each owner. One far above its share of partitions has a busy key.',
      unit: 'reqps',
      queries: { '{{pod}} {{result}}': rate(`ringside_deliveries_total{${IN_CLUSTER}}`, 'pod, result') },
    }),
    graph({
      title: 'In flight',
      description: 'Requests and streams that apps have in hand, and requests that wait for a hand-off.',
      unit: 'short',
      queries: { '{{kind}}': `sum by (kind) (ringside_deliveries_in_flight{${IN_CLUSTER}})` },
    }),
    graph({
      title: 'API calls',
      description: "Calls to the sidecars' own API, such as lookups, by route and status.",
      unit: 'reqps',
      queries: { '{{route}} {{code}}': rate(`ringside_api_requests_total{${IN_CLUSTER}}`, 'route, code') },
    }),
  ];
  return { title: 'Requests', lines: [callers, owners] };
}
