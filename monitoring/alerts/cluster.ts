import { CLUSTER_LABELS, SIDECARS, clusterGauge, condition, series } from '../promql.ts';
import { DESCRIBE_RING, THE_CLUSTER, type Alert } from './alert.ts';

/** A Cluster scaled to zero is neither Ready nor Converged, and nothing is wrong with it. */
const HAS_PODS = `${clusterGauge('ringside_operator_cluster_pods')} > 0`;

const TARGETS = series('up', SIDECARS);

/** A rollout of any length keeps adding pods, whereas a stalled one, or a crash loop, adds none. */
const HAS_NEW_PODS = `count by (${CLUSTER_LABELS}) (${TARGETS} unless ${TARGETS} offset 10m)`;

const LIST_PODS = '`kubectl get pods -n NAMESPACE -l ringside.dev/cluster=NAME -o wide`';

export const CLUSTER_ALERTS: Alert[] = [
  {
    name: 'RingsideClusterNotReady',
    severity: 'critical',
    expr: `${condition('Ready')} == 0\nand ${HAS_PODS}`,
    for: '10m',
    summary: `${THE_CLUSTER} has pods, but is not ready.`,
    meaning:
      'The Cluster has pods, but too few of them serve, or the operator cannot provision it. With too few serving, routed requests get `no_owner`.',
    look: [`${DESCRIBE_RING}: the reason and message of Ready.`, `${LIST_PODS}: which pods are not ready.`],
    mend: [
      '`TooFewMembers`: a member serves only while its app is ready. Mend the app, check `spec.app.port` and `spec.app.readyPath`, or scale up to `ownership.minMembers`.',
      '`InvalidSpec`: correct the field that the message names.',
      '`NameTaken`: rename or delete the object that the message names.',
      '`InvalidKeyring`: restore or correct the Secret, as the message says.',
    ],
  },
  {
    name: 'RingsideClusterSplit',
    severity: 'critical',
    expr: `${condition('Split')} == 1`,
    for: '5m',
    summary: `${THE_CLUSTER} has split into rings that do not see each other.`,
    meaning:
      'Groups of members do not see each other. In `affinity` mode each group serves every key, so a key has more than one owner.',
    look: [
      `${DESCRIBE_RING}: the message of Split names the groups.`,
      `${LIST_PODS}: whether the groups follow nodes or zones.`,
      '`kubectl exec POD -n NAMESPACE -c ringside -- ringside members` on each side, and the log of that container.',
    ],
    mend: [
      'Allow TCP and UDP 7401 between all members. The groups merge by themselves once they can talk.',
      'If the log says that a key was refused, the groups hold different keyrings or belong to different Clusters of one name. Delete the pods of the smaller group.',
      "[A member is alone](membership.md#a-member-is-alone) explains the log's other reasons.",
    ],
  },
  {
    name: 'RingsideClusterNotConverged',
    severity: 'warning',
    expr: [
      `${condition('Converged')} == 0`,
      `and ${condition('Ready')} == 1`,
      `unless ${condition('Split')} == 1`,
      `unless ${condition('SidecarMissing')} == 1`,
      `unless ${HAS_NEW_PODS}`,
    ].join('\n'),
    for: '15m',
    summary: `${THE_CLUSTER} has not converged, and no rollout is making progress.`,
    meaning:
      'The Cluster serves, but its pods do not all report one ring that holds them all. The alert waits while a pod is under 10 minutes old, and yields to the alerts for a split and for a missing sidecar.',
    look: [
      `${DESCRIBE_RING}: the reason and message of Converged.`,
      `${LIST_PODS}: pods that are pending, or restart.`,
    ],
    mend: [
      '`MembersSilent`: get the named pods running, and allow TCP 7401 from the operator to them.',
      "`MembersDisagree` or `MembersDifferFromPods`: a member cannot join, or keeps coming and going. Its sidecar's log [says why](membership.md#a-member-is-alone).",
    ],
  },
  {
    name: 'RingsideSidecarMissing',
    severity: 'warning',
    expr: `${condition('SidecarMissing')} == 1`,
    for: '10m',
    summary: `${THE_CLUSTER} has a labelled pod with no sidecar.`,
    meaning:
      "A pod has the Cluster's label but no sidecar, so it owns no keys and its app finds nothing on port 7400. It was labelled after its creation, or created while there was no webhook.",
    look: [
      `${DESCRIBE_RING}: the message of SidecarMissing names the pods.`,
      '`ringside check`: whether the webhook works.',
    ],
    mend: [
      'Put the label on the pod template, and replace the pods with `kubectl rollout restart`.',
      'In an install without the webhook, pass the manifest through `ringside inject`.',
    ],
  },
  {
    name: 'RingsideProtocolBlocked',
    severity: 'warning',
    expr: `${condition('ProtocolBlocked')} == 1`,
    for: '10m',
    summary: `${THE_CLUSTER} has live members between which TCP or UDP is blocked.`,
    meaning:
      'One protocol does not get through between live members. Without UDP they gossip over links. Without TCP they stay alive, but requests and joins between them fail.',
    look: [
      `${DESCRIBE_RING}: the message of ProtocolBlocked.`,
      '`kubectl get networkpolicies -n NAMESPACE`: a port without `protocol` is TCP only.',
    ],
    mend: ['Allow both TCP and UDP 7401 between members, in NetworkPolicies and in firewalls between nodes.'],
  },
  {
    name: 'RingsideRotationStuck',
    severity: 'warning',
    expr: `${condition('RotationStuck')} == 1`,
    for: '15m',
    summary: `${THE_CLUSTER} cannot finish rotating its key.`,
    meaning:
      'A key rotation cannot start, or a step of it waits for a member that has not acknowledged. Traffic is unharmed, but the old key stays valid.',
    look: [
      `${DESCRIBE_RING}: the reason and message of RotationStuck, which names the members that lag.`,
      "`kubectl describe pod POD -n NAMESPACE` and its sidecar's log: whether it runs, and has loaded the new keyring.",
    ],
    mend: [
      '`MembersLag`: allow TCP 7401 from the operator to that pod, or delete the pod. The rotation then goes on by itself.',
      '`KeyringUnusable`: correct the keyring in your own Secret, as the message says.',
      'Do not edit the Secret `ringside-NAME` to hurry it: a member two steps behind is cut off from the ring.',
    ],
  },
  {
    name: 'RingsideClusterNotScraped',
    severity: 'warning',
    expr: [
      HAS_PODS,
      `and ${condition('Ready')} == 1`,
      `unless max by (${CLUSTER_LABELS}) (${TARGETS}) == 1`,
    ].join('\n'),
    for: '15m',
    summary: `${THE_CLUSTER} serves, but Prometheus scrapes none of its sidecars.`,
    meaning:
      'The Cluster is ready, but Prometheus scrapes none of its sidecars. Its dashboard is mostly empty, and the alerts on its traffic cannot fire.',
    look: ["Prometheus's page of targets, for the job `ringside-sidecar`."],
    mend: [
      'Targets that are down: allow TCP 7402 from Prometheus to the pods.',
      'No targets: let Prometheus list and watch pods in that namespace, and compare its configuration with [ours](monitoring.md#without-the-prometheus-operator).',
    ],
  },
];
