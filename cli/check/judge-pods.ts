import { CLUSTER_LABEL, clusterKey, keyOfObject } from '../../operator/cluster/names.ts';
import { nameSome } from '../../operator/cluster/status-schema.ts';
import { failure, pass, unseen, type Finding } from './finding.ts';
import type { RingFacts } from './observe.ts';
import type { Pod, Selector } from './resources.ts';

export function judgePodLabels({ clusters, pods }: RingFacts): Finding[] {
  if (pods.state !== 'seen') return [unseen('pod-labels', pods, '--namespace')];
  if (clusters.state !== 'seen') return [unseen('pod-labels', clusters, '--namespace')];
  const known = new Set(clusters.value.map(keyOfObject));
  const lost = groupNames(pods.value, ({ metadata }) => {
    const key = clusterKey(metadata.namespace, metadata.labels?.[CLUSTER_LABEL]);
    return known.has(key) ? undefined : key;
  });
  if (lost.length === 0) return [pass('pod-labels', 'Every labelled pod names a Cluster that exists.')];
  return lost.map(([key, names]) =>
    failure(
      'pod-labels',
      `There is no Cluster ${key}, which is named by ${nameSome(names)}.`,
      `Create it, or mend the label ${CLUSTER_LABEL} in the pod template.`,
    ),
  );
}

export function judgeBudgets({ pods, budgets }: RingFacts): Finding[] {
  if (pods.state !== 'seen') return [unseen('pod-budgets', pods, '--namespace')];
  if (budgets.state !== 'seen') return [unseen('pod-budgets', budgets, '--namespace')];
  const overlaps = groupNames(pods.value, ({ metadata: { namespace, labels = {} } }) => {
    const covering = budgets.value.filter(
      // No selector selects nothing, and an empty one everything.
      ({ metadata, spec }) =>
        metadata.namespace === namespace && spec?.selector && selects(spec.selector, labels),
    );
    return covering.length > 1 ? covering.map(keyOfObject).join(' and ') : undefined;
  });
  if (overlaps.length === 0)
    return [pass('pod-budgets', 'No labelled pod is under two PodDisruptionBudgets.')];
  return overlaps.map(([covering, names]) =>
    failure(
      'pod-budgets',
      `No node drain can evict ${nameSome(names)}, under the PodDisruptionBudgets ${covering}.`,
      "Keep one: delete or narrow yours, or set the Cluster's spec.podDisruptionBudget.enabled to false.",
    ),
  );
}

/** The names of the pods that have each fault. A pod that has ended, or is going, has none. */
function groupNames(pods: Pod[], faultOf: (pod: Pod) => string | undefined): [string, string[]][] {
  const groups = new Map<string, string[]>();
  for (const pod of pods) {
    const isOver =
      pod.metadata.deletionTimestamp || ['Succeeded', 'Failed'].includes(pod.status?.phase ?? '');
    const fault = isOver ? undefined : faultOf(pod);
    if (fault === undefined) continue;
    const names = groups.get(fault) ?? [];
    names.push(pod.metadata.name);
    groups.set(fault, names);
  }
  return [...groups];
}

function selects(
  { matchLabels = {}, matchExpressions = [] }: Selector,
  labels: Record<string, string>,
): boolean {
  return (
    Object.entries(matchLabels).every(([key, value]) => labels[key] === value) &&
    matchExpressions.every(({ key, operator, values = [] }) => {
      const [exists, isIn] = [Object.hasOwn(labels, key), values.some((value) => labels[key] === value)];
      return { In: isIn, NotIn: !isIn, Exists: exists, DoesNotExist: !exists }[operator];
    })
  );
}
