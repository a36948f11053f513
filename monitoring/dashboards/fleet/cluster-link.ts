import { DashboardLinkBuilder } from '@grafana/grafana-foundation-sdk/dashboard';
import { CLUSTER_DASHBOARD_UID } from '../cluster/dashboard.ts';

/** A link to a Cluster's dashboard. The arguments are Grafana's expressions for what was clicked. */
export function clusterLink(namespace: string, name: string): DashboardLinkBuilder {
  const query = [
    '${datasource:queryparam}',
    `var-namespace=\${${namespace}}`,
    `var-cluster=\${${name}}`,
    '${__url_time_range}',
  ];
  return new DashboardLinkBuilder('Open this Cluster').url(`/d/${CLUSTER_DASHBOARD_UID}?${query.join('&')}`);
}
