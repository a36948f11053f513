import type { ConditionType } from '../../../operator/cluster/status-schema.ts';
import { clusterGauge, condition } from '../../promql.ts';
import type { Row } from '../layout.ts';
import { YES_IS_BAD, YES_IS_GOOD, stat } from '../panels.ts';
import { IN_FLEET } from '../variables.ts';
import { clusterTable } from './cluster-table.ts';

const PODS = clusterGauge('ringside_operator_cluster_pods', IN_FLEET);
const SERVING = clusterGauge('ringside_operator_cluster_serving_members', IN_FLEET);
const KEY_CREATED = clusterGauge('ringside_operator_cluster_key_created_timestamp_seconds', IN_FLEET);

function countLacking(type: ConditionType): string {
  return `sum((1 - ${condition(type, IN_FLEET)}) * (${PODS} > bool 0))`;
}

export function clustersRow(): Row {
  const figures = [
    stat({
      title: 'Clusters',
      description: 'Clusters in the chosen namespaces.',
      unit: 'short',
      query: `count(${PODS})`,
    }),
    stat({
      title: 'Not ready',
      description: 'Clusters that have pods, and are not Ready.',
      unit: 'short',
      query: countLacking('Ready'),
      badFrom: 1,
    }),
    stat({
      title: 'Split',
      description: 'Clusters with groups of members that do not see each other.',
      unit: 'short',
      query: `sum(${condition('Split', IN_FLEET)})`,
      badFrom: 1,
    }),
    stat({
      title: 'Not converged',
      description: 'Clusters whose pods do not all report one ring. That is normal during a rollout.',
      unit: 'short',
      query: countLacking('Converged'),
    }),
    stat({
      title: 'Pods',
      description: 'Pods of these Clusters, less finished and terminating ones.',
      unit: 'short',
      query: `sum(${PODS})`,
    }),
    stat({
      title: 'Serving',
      description: 'Members whose app is ready, and that are not draining.',
      unit: 'short',
      query: `sum(${SERVING})`,
    }),
  ];
  const table = clusterTable(
    {
      title: 'Each Cluster',
      description:
        'Its status now. One with no pods is neither ready nor converged. Click a name to open it.',
    },
    [
      { title: 'Ready', query: condition('Ready', IN_FLEET), shownAs: YES_IS_GOOD },
      { title: 'Converged', query: condition('Converged', IN_FLEET), shownAs: YES_IS_GOOD },
      { title: 'Serving', query: SERVING, shownAs: 'short' },
      { title: 'Pods', query: PODS, shownAs: 'short' },
      { title: 'Split', query: condition('Split', IN_FLEET), shownAs: YES_IS_BAD },
      { title: 'Sidecar missing', query: condition('SidecarMissing', IN_FLEET), shownAs: YES_IS_BAD },
      { title: 'Version skew', query: condition('VersionSkew', IN_FLEET), shownAs: YES_IS_BAD },
      { title: 'Protocol blocked', query: condition('ProtocolBlocked', IN_FLEET), shownAs: YES_IS_BAD },
      { title: 'Rotation stuck', query: condition('RotationStuck', IN_FLEET), shownAs: YES_IS_BAD },
      { title: 'Key age', query: `time() - ${KEY_CREATED}`, shownAs: 'dtdurations' },
    ],
  );
  return { title: 'Clusters', lines: [figures, [table]] };
}
