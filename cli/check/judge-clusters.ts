import { CLUSTER_LABEL, keyOfObject, ownedName } from '../../operator/cluster/names.ts';
import { CONDITIONS, type Condition, type ConditionType } from '../../operator/cluster/status-schema.ts';
import type { Cluster } from '../../operator/kube/resources.ts';
import { failure, pass, unseen, warning, type Finding } from './finding.ts';
import type { Sight } from './look.ts';
import { watches, type OperatorSetup } from './operator-setup.ts';

const GOOD_WHEN_TRUE: string[] = ['Ready', 'Converged'] satisfies ConditionType[];
/** What a ring passes through in the ordinary way, or serves in spite of. */
const MILD_TYPES: string[] = ['Converged', 'VersionSkew', 'UnderReplicated'] satisfies ConditionType[];
const MILD_REASONS = ['NoPods', 'Provisioning', 'UDPBlocked'];

/** `setups` is empty if no operator was seen, which another check reports. */
export function judgeClusters(clusters: Sight<Cluster[]>, setups: OperatorSetup[]): Finding[] {
  if (clusters.state !== 'seen') return [unseen('cluster', clusters, '--namespace')];
  if (clusters.value.length === 0) return [pass('cluster', 'There is no Cluster to check.')];
  return clusters.value.flatMap((cluster) => judgeCluster(cluster, setups));
}

function judgeCluster(cluster: Cluster, setups: OperatorSetup[]): Finding[] {
  const { metadata, status } = cluster;
  const name = keyOfObject(cluster);
  if (setups.length > 0 && !setups.some((setup) => watches(setup, metadata.namespace))) {
    const remedy = `Add ${metadata.namespace} to the chart's watchNamespaces, or move the Cluster.`;
    return [failure('cluster', `${name} is in a namespace that the operator does not watch.`, remedy)];
  }
  const wait = 'Check again in a few seconds; if it lasts, mend the operator, or read its log.';
  if (!status) return [warning('cluster', `${name} has no status that this release can read.`, wait)];

  const findings = status.conditions.filter(isTrouble).map((condition) => judgeCondition(cluster, condition));
  if (status.observedGeneration < (metadata.generation ?? 0)) {
    const message = `${name} is at generation ${metadata.generation}, and its status is of ${status.observedGeneration}.`;
    findings.unshift(warning('cluster', message, wait));
  }
  const unreported = Object.keys(CONDITIONS).filter(
    (type) => !status.conditions.some((one) => one.type === type),
  );
  if (unreported.length > 0) {
    findings.push(
      warning(
        'cluster',
        `${name} does not report ${unreported.join(', ')}.`,
        'Upgrade the operator to this release.',
      ),
    );
  }
  return findings.length > 0
    ? findings
    : [pass('cluster', `${name} is ready and converged, with ${status.members} members.`)];
}

function isTrouble({ type, status, reason }: Condition): boolean {
  // Ready says the same.
  if (type === 'Converged' && reason === 'NoPods') return false;
  return Object.hasOwn(CONDITIONS, type) && status !== (GOOD_WHEN_TRUE.includes(type) ? 'True' : 'False');
}

function judgeCondition(cluster: Cluster, { type, status, reason, message }: Condition): Finding {
  const isMild = status === 'Unknown' || MILD_TYPES.includes(type) || MILD_REASONS.includes(reason);
  const remedies = remediesFor(cluster);
  const remedy = remedies.get(reason) ?? remedies.get(type) ?? '';
  return (isMild ? warning : failure)(
    'cluster',
    `${keyOfObject(cluster)} has ${type}=${status} (${reason}): ${message}`,
    remedy,
  );
}

/** By reason, or else by type. */
function remediesFor({ metadata: { namespace, name } }: Cluster): Map<string, string> {
  const pods = `\`kubectl get pods -n ${namespace} -l ${CLUSTER_LABEL}=${name}\``;
  const describe = `\`kubectl describe ring -n ${namespace} ${name}\``;
  const network = `Look at the firewalls, and at \`kubectl get networkpolicies -n ${namespace}\`.`;
  const byType: Record<ConditionType, string> = {
    Ready: `See the events in ${describe}.`,
    Converged: `This is usual during a rollout. If it lasts, see ${pods}.`,
    Split: network,
    SidecarMissing:
      'Replace those pods; if the webhook is off, pass their manifests through `ringside inject` first.',
    VersionSkew: 'Restart those workloads; if the webhook is off, inject them again with the new image.',
    ProtocolBlocked: network,
    RotationStuck: `Mend or delete what the message names, and the rotation goes on. See ${describe}.`,
    UnderReplicated: `This is usual during a rollout. If it lasts, see ${pods}.`,
    DataLost: 'Write the data again. With the annotation ringside.dev/data-volume it outlives its pods.',
  };
  const byReason = {
    NoPods: `Give a pod template the label ${CLUSTER_LABEL}: ${name}.`,
    TooFewMembers: `See which are not ready in ${pods}, or add replicas.`,
    FewerMembersThanReplicas: 'Add pods, or lower store.replicas.',
    InvalidSpec: `Run \`kubectl edit ring -n ${namespace} ${name}\`.`,
    NameTaken: `Remove or rename the other ${ownedName(name)}, or give the Cluster another name.`,
  };
  return new Map(Object.entries({ ...byType, ...byReason }));
}
