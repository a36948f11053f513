import type { MemberStatus } from '../../sidecar/transport/control.ts';
import { CLUSTER_LABEL } from '../cluster/names.ts';
import { readSpec } from '../cluster/read-spec.ts';
import type { ClusterStatus, Condition } from '../cluster/status-schema.ts';
import type { Cluster } from '../kube/resources.ts';
import type { Reports } from '../members/fleet.ts';
import type { MemberPod } from './member-pods.ts';
import type { Fault } from './owned-object.ts';

/** A message names this many pods, however many there are. */
const MAX_NAMED_PODS = 3;

export interface StatusFacts {
  cluster: Cluster;
  pods: MemberPod[];
  reports: Reports;
  fault: Fault | undefined;
  primaryKey: string | undefined;
}

type Verdict = Pick<Condition, 'status' | 'reason' | 'message'>;

/** Equal facts give an equal status at any time, so an idle Cluster is never written to. */
export function planStatus(facts: StatusFacts, nowMs: number): ClusterStatus {
  const { cluster, fault, primaryKey } = facts;
  const observedGeneration = cluster.metadata.generation ?? 0;
  const pods = facts.pods.filter((pod) => !pod.isTerminating);
  const reported: MemberStatus[] = [];
  const silences: string[] = [];
  for (const pod of pods) {
    const report = facts.reports.get(pod.uid);
    if (report?.state === 'reporting') reported.push(report.status);
    else silences.push(`${pod.name} (${report?.state === 'silent' ? report.cause : whyUnheard(pod)})`);
  }
  const servingMembers = reported.filter(({ serving }) => serving).length;

  const condition = (type: string, verdict: Verdict): Condition => {
    const before = cluster.status?.conditions.find((candidate) => candidate.type === type);
    const lastTransitionTime = before?.status === verdict.status ? before.lastTransitionTime : instant(nowMs);
    return { type, ...verdict, observedGeneration, lastTransitionTime };
  };
  return {
    observedGeneration,
    pods: pods.length,
    servingMembers,
    members: `${servingMembers}/${pods.length}`,
    ...(primaryKey === undefined ? {} : { primaryKey }),
    conditions: [
      condition('Ready', fault ? { status: 'False', ...fault } : readiness(cluster, pods, reported)),
      condition('Converged', pods.length === 0 ? noPods(cluster) : convergence(reported, silences)),
    ],
  };
}

function readiness(cluster: Cluster, pods: MemberPod[], reported: MemberStatus[]): Verdict {
  if (pods.length === 0) return noPods(cluster);
  const seats = reported.flatMap((member) => (member.serving ? member.rings : []));
  const onRing = (name: string): number => seats.filter((ring) => ring === name).length;
  const serving = Math.max(0, ...[...new Set(seats)].map(onRing));
  const reading = readSpec(cluster);
  const needed = reading.isValid ? reading.spec.ownership.minMembers : 1;
  const tally = `${serving} of ${pods.length} members serve on one ring`;
  if (serving >= needed) return { status: 'True', reason: 'Serving', message: `${tally}.` };
  const message = `${tally}, and ownership.minMembers is ${needed}. A member serves once its app is ready.`;
  return { status: 'False', reason: 'TooFewMembers', message };
}

function convergence(reported: MemberStatus[], silences: string[]): Verdict {
  if (silences.length > 0) {
    const unnamed = silences.length - MAX_NAMED_PODS;
    const named = silences.slice(0, MAX_NAMED_PODS).join(', ');
    const message = `No report from ${named}${unnamed > 0 ? ` and ${unnamed} more` : ''}.`;
    return { status: 'False', reason: 'MembersSilent', message };
  }
  const views = new Set(reported.map(({ checksum }) => checksum)).size;
  if (views > 1) {
    return { status: 'False', reason: 'MembersDisagree', message: `Members hold ${views} different rings.` };
  }
  const miscount = reported.find(({ members }) => members !== reported.length);
  if (miscount) {
    const message = `The ring's size is ${miscount.members}, and the number of pods is ${reported.length}.`;
    return { status: 'False', reason: 'MembersDifferFromPods', message };
  }
  return { status: 'True', reason: 'Agreed', message: 'Every pod is a member, and all hold the same ring.' };
}

function noPods({ metadata }: Cluster): Verdict {
  const message = `No pod in this namespace has the label ${CLUSTER_LABEL}=${metadata.name}.`;
  return { status: 'False', reason: 'NoPods', message };
}

function whyUnheard({ sidecar }: MemberPod): string {
  if (sidecar === 'absent') return 'it has no sidecar; only a new pod can get one';
  return sidecar === 'waiting' ? 'its sidecar is not running' : 'not linked yet';
}

/** Kubernetes keeps times to the second. */
function instant(nowMs: number): string {
  return new Date(nowMs).toISOString().replace(/\.\d+Z$/, 'Z');
}
