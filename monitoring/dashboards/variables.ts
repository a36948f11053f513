import type { DataSourceRef } from '@grafana/grafana-foundation-sdk/common';
import {
  DatasourceVariableBuilder,
  QueryVariableBuilder,
  VariableRefresh,
  VariableSort,
} from '@grafana/grafana-foundation-sdk/dashboard';
import { series } from '../promql.ts';

export const DATASOURCE: DataSourceRef = { type: 'prometheus', uid: '${datasource}' };

/** Matchers for what the variables select: on the fleet's dashboard, and on a Cluster's. */
export const IN_FLEET = 'cluster_namespace=~"$namespace"';
export const IN_CLUSTER = 'cluster_namespace="$namespace", cluster_name="$cluster"';

export function datasourceVariable(): DatasourceVariableBuilder {
  return new DatasourceVariableBuilder('datasource').label('Data source').type('prometheus');
}

export function namespaceVariable(): QueryVariableBuilder {
  return choiceOf('namespace', 'cluster_namespace').label('Namespace');
}

export function clusterVariable(): QueryVariableBuilder {
  return choiceOf('cluster', 'cluster_name', 'cluster_namespace="$namespace"').label('Cluster');
}

/** The choices come from the operator, so a Cluster with no pods is among them. */
function choiceOf(name: string, label: string, ...matchers: string[]): QueryVariableBuilder {
  return new QueryVariableBuilder(name)
    .datasource(DATASOURCE)
    .query(`label_values(${series('ringside_operator_cluster_pods', ...matchers)}, ${label})`)
    .refresh(VariableRefresh.OnTimeRangeChanged)
    .sort(VariableSort.AlphabeticalAsc);
}
