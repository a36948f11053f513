import { isDeepStrictEqual } from 'node:util';
import type { SpecReading } from '../cluster/read-spec.ts';
import {
  instant,
  type ClusterStatus,
  type Condition,
  type ConditionType,
  type Verdict,
} from '../cluster/status-schema.ts';
import type { Notice } from '../events.ts';
import { CLUSTERS, type Cluster } from '../kube/resources.ts';
import type { Reports } from '../members/fleet.ts';
import { whyUnheard, type MemberPod } from '../members/member-pods.ts';
import type { RotationPlan } from '../rotation/plan-rotation.ts';
import {
  blockedProtocol,
  convergence,
  missingSidecars,
  readiness,
  split,
  versionSkew,
  type Survey,
} from './conditions.ts';
import type { Change, Fault } from './owned-object.ts';
import type { StorePlan } from './plan-store.ts';

export interface StatusFacts {
  cluster: Cluster;
  reading: SpecReading;
  pods: MemberPod[];
  reports: Reports;
  fault: Fault | undefined;
  primaryKey: string | undefined;
  rotation: RotationPlan | undefined;
  store: StorePlan;
}

/** Equal facts give an equal status, so an idle Cluster is never written to. */
export function planStatus(facts: StatusFacts, nowMs: number): ClusterStatus {
  const { cluster, reading, fault, primaryKey, rotation, store } = facts;
  const observedGeneration = cluster.metadata.generation ?? 0;
  const survey = surveyOf(facts);
  const minMembers = reading.isValid ? reading.spec.ownership.minMembers : 1;
  const verdicts: Record<ConditionType, Verdict> = {
    Ready: fault ? { status: 'False', ...fault } : readiness(survey, minMembers),
    Converged: convergence(survey),
    Split: split(survey, conditionOf(cluster.status, 'Split'), nowMs),
    SidecarMissing: missingSidecars(survey),
    VersionSkew: versionSkew(survey),
    ProtocolBlocked: blockedProtocol(survey),
    RotationStuck: rotation?.stuck ?? {
      status: 'False',
      reason: 'Idle',
      message: 'There is no keyring yet.',
    },
    UnderReplicated: store.underReplicated,
    DataLost: store.dataLost,
  };
  const servingMembers = survey.reported.filter(({ serving }) => serving).length;
  return {
    observedGeneration,
    pods: survey.pods.length,
    servingMembers,
    members: `${servingMembers}/${survey.pods.length}`,
    ...(primaryKey === undefined ? {} : { primaryKey }),
    ...(rotation && { rotation: rotation.status }),
    ...(store.status && { store: store.status }),
    conditions: Object.entries(verdicts).map(([type, verdict]) => {
      const before = conditionOf(cluster.status, type);
      const lastTransitionTime =
        before?.status === verdict.status ? before.lastTransitionTime : instant(nowMs);
      return { type, ...verdict, observedGeneration, lastTransitionTime };
    }),
  };
}

export function planStatusWrite(cluster: Cluster, status: ClusterStatus): Change | undefined {
  if (isDeepStrictEqual(cluster.status, status)) return undefined;
  return {
    verb: 'patch',
    resource: CLUSTERS,
    object: cluster,
    subresource: 'status',
    operations: [{ op: 'add', path: '/status', value: status }],
    notices: status.conditions.flatMap((now) => noticeOf(now, conditionOf(cluster.status, now.type)) ?? []),
  };
}

export function conditionOf(status: ClusterStatus | undefined, type: string): Condition | undefined {
  return status?.conditions.find((condition) => condition.type === type);
}

function surveyOf({ cluster, pods, reports }: StatusFacts): Survey {
  const staying = pods.filter((pod) => !pod.isTerminating);
  const survey: Survey = { clusterName: cluster.metadata.name, pods: staying, reported: [], silences: [] };
  for (const pod of staying) {
    const report = reports.get(pod.uid);
    if (report?.state === 'reporting') survey.reported.push({ ...report.status, name: pod.name });
    else survey.silences.push(`${pod.name} (${whyUnheard(pod, report)})`);
  }
  return survey;
}

/** Trouble that has begun or ended. What every start and rollout goes through is none. */
function noticeOf(now: Condition, before: Condition | undefined): Notice | undefined {
  const { type, status, reason, message } = now;
  if (type === 'Converged' || type === 'UnderReplicated') return undefined;
  const isFurtherLoss = reason === 'AllHoldersGone' && message !== before?.message;
  if (status === before?.status && reason === before.reason && !isFurtherLoss) return undefined;
  if (type !== 'Ready') {
    if (status === 'True') return { type: 'Warning', reason, message };
    return before?.status === 'True' ? { type: 'Normal', reason, message } : undefined;
  }
  if (status === 'True') return { type: 'Normal', reason, message };
  const isRoutine = [
    'NoPods',
    'Provisioning',
    ...(before?.status === 'True' ? [] : ['TooFewMembers']),
  ].includes(reason);
  return isRoutine ? undefined : { type: 'Warning', reason, message };
}
