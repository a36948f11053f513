import { CLUSTER_LABELS, FAILURES, series } from '../promql.ts';
import { THE_CLUSTER, type Alert } from './alert.ts';

function requestRate(...matchers: string[]): string {
  return `sum by (${CLUSTER_LABELS}) (rate(${series('ringside_requests_total', ...matchers)}[5m]))`;
}

const FAILURE_RATE = requestRate(`outcome=~"${FAILURES}"`);

export const TRAFFIC_ALERTS: Alert[] = [
  {
    name: 'RingsideRequestsFailing',
    severity: 'critical',
    // The floor keeps a stray failure on an idle ring from counting as a large share.
    expr: `${FAILURE_RATE}\n/ ${requestRate()} > 0.05\nand ${FAILURE_RATE} > 1 / 60`,
    // Longer than the window, which one short burst would fill.
    for: '10m',
    summary: `${THE_CLUSTER} fails over 5% of its routed requests.`,
    meaning:
      "Sidecars answer over 5% of routed requests, and more than one a minute, with a [5xx error](reference/errors.md) of their own. An app's own 5xx responses do not count, nor do a caller's mistakes.",
    look: [
      'The panels "Errors by code" and "Deliveries by owner" of the Cluster\'s dashboard.',
      '`kubectl get ring NAME -n NAMESPACE`: how many members serve.',
    ],
    mend: [
      "`app_unreachable` or `timeout`: an owner's app crashes or is slow. Read its log, and look for a [busy key](routing.md#the-busiest-keys).",
      '`owner_unreachable`: allow TCP 7401 between members.',
      '`no_owner` or `no_quorum`: get more members serving.',
      '`no_app`: set `spec.app.port`, and restart the pods.',
      '`overloaded`: a [limit](reference/limits.md#routing) is reached. Add pods, or find what keeps requests open.',
      "`internal`: a fault in Ringside. The sidecar's log has the cause.",
    ],
  },
  {
    name: 'RingsideHandoffsLate',
    severity: 'warning',
    expr: `sum by (${CLUSTER_LABELS}) (increase(ringside_handoff_partitions_total{event=~".*_late"}[15m])) > 0`,
    for: '1m',
    summary: `${THE_CLUSTER} moved keys before their old owner had finished with them.`,
    meaning:
      'In the last 15 minutes a deadline ended a [hand-off](handoff.md). Requests in flight may have been cut, and what the app had not saved may be lost.',
    look: [
      'The panel "Partitions moved" of the Cluster\'s dashboard. `released_late`: an old owner gave up on its app. Only `acquired_late`: a new owner gave up on the old one, or that pod went before its next scrape.',
      "The app's log at that time: whether it acknowledged each `releasing` event.",
    ],
    mend: [
      'Have the app [acknowledge](handoff.md#saving-state) every release, or subscribe without `?ack=`.',
      'If saving or requests need longer, raise `ownership.handoffTimeout`, and keep `terminationGracePeriodSeconds` above it.',
      'After a node froze or failed there is nothing to mend, and the alert ends by itself.',
    ],
  },
];
