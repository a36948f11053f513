import { keyOfObject } from '../../operator/cluster/names.ts';
import { nameSome } from '../../operator/cluster/status-schema.ts';
import { REINSTALL, failure, pass, skipped, unseen, warning, type Finding } from './finding.ts';
import type { Sight } from './look.ts';
import type { OperatorFacts } from './observe.ts';
import { OPERATOR_SELECTOR, logsCommand } from './operator-setup.ts';
import type { Pod } from './resources.ts';

/** Far longer than a Lease lasts, since this compares two machines' clocks. */
const STALE_LEASE_MS = 60_000;

export function judgeOperators(
  operators: Sight<OperatorFacts[]>,
  within: string | undefined,
  nowMs: number,
): Finding[] {
  if (operators.state !== 'seen') {
    return [
      unseen('operator', operators, within === undefined ? '--operator-namespace' : undefined),
      skipped(
        'leader',
        "The Lease is in the operator's namespace, which was not found.",
        'See the line above.',
      ),
    ];
  }
  if (operators.value.length === 0) {
    const where = within === undefined ? 'any namespace' : `the namespace ${within}`;
    return [failure('operator', `No Deployment in ${where} has the labels ${OPERATOR_SELECTOR}.`, REINSTALL)];
  }
  const each = operators.value.flatMap((facts) => [judgeReplicas(facts), judgeLease(facts, nowMs)]);
  if (operators.value.length === 1) return each;
  const names = nameSome(operators.value.map(({ deployment }) => keyOfObject(deployment)));
  const remedy = 'Uninstall all but one; its watchNamespaces can name several namespaces.';
  return [warning('operator', `There are several operators: ${names}.`, remedy), ...each];
}

function judgeReplicas({ deployment, pods }: OperatorFacts): Finding {
  const { metadata, spec, status } = deployment;
  if (spec.replicas === 0) {
    const remedy = `Run \`kubectl scale -n ${metadata.namespace} deployment/${metadata.name} --replicas=2\`.`;
    return failure('operator', `${keyOfObject(deployment)} is scaled to 0.`, remedy);
  }
  const available = status?.availableReplicas ?? 0;
  const tally = `${keyOfObject(deployment)} has ${available} of ${spec.replicas} replicas available`;
  const stalls = (status?.conditions ?? []).filter(
    ({ type, status: holds }) =>
      (type === 'ReplicaFailure' && holds === 'True') || (type === 'Progressing' && holds === 'False'),
  );
  const podTroubles = pods.state === 'seen' ? pods.value.flatMap(troubleOf) : [];
  const troubles = [...stalls.map(({ reason, message }) => message ?? reason ?? 'stalled'), ...podTroubles];
  // While a rollout fails, the old pods keep the count up.
  if (available >= spec.replicas && troubles.length === 0) return pass('operator', `${tally}.`);
  return (available === 0 ? failure : warning)(
    'operator',
    troubles.length > 0 ? `${tally}: ${nameSome(troubles)}` : `${tally}.`,
    `See \`kubectl describe pods -n ${metadata.namespace} -l ${OPERATOR_SELECTOR}\` and ${logsCommand(deployment)}.`,
  );
}

function troubleOf({ metadata, status }: Pod): string[] {
  const unmet = (type: string) =>
    status?.conditions?.find((one) => one.type === type && one.status === 'False');
  if (metadata.deletionTimestamp || status?.phase === 'Failed' || status?.phase === 'Succeeded') return [];
  const stuck = status?.containerStatuses?.find(({ state }) => state?.waiting);
  const cause = unmet('PodScheduled') ?? stuck?.state?.waiting ?? unmet('Ready');
  if (!cause) return [];
  // The last words of a container that crashed say more than its back-off does.
  const detail = stuck?.lastState?.terminated?.message?.trim().split('\n').at(-1) ?? cause.message;
  return [`${metadata.name} (${[cause.reason, detail].filter(Boolean).join(': ')})`];
}

function judgeLease({ deployment, lease }: OperatorFacts, nowMs: number): Finding {
  if (lease.state !== 'seen') return unseen('leader', lease);
  const { holderIdentity, renewTime } = lease.value?.spec ?? {};
  const remedy = `Get a replica running; if one is, see ${logsCommand(deployment)}.`;
  if (!holderIdentity)
    return failure('leader', 'No replica holds the Lease, so no Cluster is reconciled.', remedy);
  if (nowMs - Date.parse(renewTime ?? '') <= STALE_LEASE_MS)
    return pass('leader', `${holderIdentity} holds the Lease.`);
  const message = `${holderIdentity} has not renewed the Lease since ${renewTime ?? 'it was made'}, unless a clock is wrong.`;
  return failure('leader', message, remedy);
}
