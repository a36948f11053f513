import type { AlertGroup } from './alert.ts';
import { CLUSTER_ALERTS } from './cluster.ts';
import { LEDGER_ALERTS } from './ledger.ts';
import { OPERATOR_ALERTS } from './operator.ts';
import { STORE_ALERTS } from './store.ts';
import { TRAFFIC_ALERTS } from './traffic.ts';

/** Alertmanager is usually told to route by `namespace`, and a Cluster's alerts belong to its team. */
const OF_THE_CLUSTER = { namespace: '{{ $labels.cluster_namespace }}' };

export const ALERT_GROUPS: AlertGroup[] = [
  { name: 'ringside-cluster', title: 'A Cluster', labels: OF_THE_CLUSTER, alerts: CLUSTER_ALERTS },
  { name: 'ringside-traffic', title: 'Its traffic', labels: OF_THE_CLUSTER, alerts: TRAFFIC_ALERTS },
  { name: 'ringside-ledger', title: 'Its ledger', labels: OF_THE_CLUSTER, alerts: LEDGER_ALERTS },
  { name: 'ringside-store', title: 'Its store', labels: OF_THE_CLUSTER, alerts: STORE_ALERTS },
  { name: 'ringside-operator', title: 'The operator', alerts: OPERATOR_ALERTS },
];
