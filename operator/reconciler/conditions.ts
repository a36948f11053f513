/** What the members' reports say of a Cluster. Equal reports give equal verdicts. */
import { VERSION } from '../../sidecar/config/version.ts';
import type { MemberStatus } from '../../sidecar/transport/control.ts';
import { CLUSTER_LABEL } from '../cluster/names.ts';
import { nameSome, type Condition, type Verdict } from '../cluster/status-schema.ts';
import type { MemberPod } from '../members/member-pods.ts';

/** News of a join or a death reaches every member well within this. */
export const SPLIT_AFTER_MS = 10_000;

/** The pods that are not terminating. */
export interface Survey {
  clusterName: string;
  pods: MemberPod[];
  reported: (MemberStatus & { name: string })[];
  /** Each other pod's name, and why it is silent. */
  silences: string[];
}

export function readiness(survey: Survey, minMembers: number): Verdict {
  const { pods, reported } = survey;
  if (pods.length === 0) return noPods(survey);
  const seats = reported.flatMap((member) => (member.serving ? member.rings : []));
  const onRing = (name: string): number => seats.filter((ring) => ring === name).length;
  const serving = Math.max(0, ...[...new Set(seats)].map(onRing));
  const tally = `${serving} of ${pods.length} members serve on one ring`;
  if (serving >= minMembers) return { status: 'True', reason: 'Serving', message: `${tally}.` };
  const message = `${tally}, and ownership.minMembers is ${minMembers}. A member serves once its app is ready.`;
  return { status: 'False', reason: 'TooFewMembers', message };
}

export function convergence(survey: Survey): Verdict {
  const { pods, reported, silences } = survey;
  if (pods.length === 0) return noPods(survey);
  if (silences.length > 0) {
    return { status: 'False', reason: 'MembersSilent', message: `No report from ${nameSome(silences)}.` };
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

/** Unknown at first, so that the condition's own time shows how long the sides have stood. */
export function split({ reported }: Survey, before: Condition | undefined, nowMs: number): Verdict {
  const sides = new Map<string, string[]>();
  for (const { name, oldest } of reported) {
    const side = sides.get(oldest) ?? [];
    side.push(name);
    sides.set(oldest, side);
  }
  if (sides.size <= 1) return { status: 'False', reason: 'OneRing', message: 'The members form one ring.' };
  const named = nameSome([...sides.values()].map((names) => `[${nameSome(names)}]`));
  const hasLasted =
    before?.status === 'Unknown' && nowMs - Date.parse(before.lastTransitionTime) >= SPLIT_AFTER_MS;
  if (before?.status !== 'True' && !hasLasted) {
    return {
      status: 'Unknown',
      reason: 'MembersApart',
      message: `These have yet to find each other: ${named}.`,
    };
  }
  const message = `There are ${sides.size} rings, and each serves every key: ${named}. Allow UDP and TCP 7401 between them.`;
  return { status: 'True', reason: 'SeveralRings', message };
}

export function missingSidecars({ pods }: Survey): Verdict {
  const names = pods.filter(({ sidecar }) => sidecar === 'absent').map(({ name }) => name);
  if (names.length === 0)
    return { status: 'False', reason: 'AllInjected', message: 'Every pod has a sidecar.' };
  const message = `No sidecar in ${nameSome(names)}. A pod gets one only as it is created, so replace each.`;
  return { status: 'True', reason: 'NotInjected', message };
}

export function versionSkew({ reported }: Survey): Verdict {
  const others = reported.filter(({ version }) => version !== VERSION);
  if (others.length === 0) {
    return {
      status: 'False',
      reason: 'OneVersion',
      message: `The operator and every sidecar run ${VERSION}.`,
    };
  }
  const named = nameSome(others.map(({ name, version }) => `${name} (${version})`));
  const message = `The operator runs ${VERSION}, unlike ${named}. \`kubectl rollout restart\` renews sidecars.`;
  return { status: 'True', reason: 'SidecarsDiffer', message };
}

export function blockedProtocol({ reported }: Survey): Verdict {
  // TCP first: without it requests fail, and without UDP gossip only goes over links.
  for (const [protocol, reason] of [
    ['tcp', 'TCPBlocked'],
    ['udp', 'UDPBlocked'],
  ] as const) {
    const names = reported.filter(({ blocked }) => blocked.includes(protocol)).map(({ name }) => name);
    if (names.length === 0) continue;
    const message = `${protocol.toUpperCase()} does not get through from ${nameSome(names)}. Allow UDP and TCP 7401 between members.`;
    return { status: 'True', reason, message };
  }
  return { status: 'False', reason: 'NoneBlocked', message: 'No member finds UDP or TCP blocked.' };
}

function noPods({ clusterName }: Survey): Verdict {
  const message = `No pod in this namespace has the label ${CLUSTER_LABEL}=${clusterName}.`;
  return { status: 'False', reason: 'NoPods', message };
}
