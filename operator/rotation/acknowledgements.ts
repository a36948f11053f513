import type { Keyring } from '../../sidecar/crypto/keyring.ts';
import type { MemberStatus } from '../../sidecar/transport/control.ts';
import type { Reports } from '../members/fleet.ts';
import { whyUnheard, type MemberPod } from '../members/member-pods.ts';

/** Somebody whom a rotation waits for. */
export interface Laggard {
  name: string;
  cause: string;
  /** Nothing for members that are known only by hearsay. */
  pod?: MemberPod;
}

/** Whoever may be running with another keyring than `keyring`, or be about to. */
export function findLaggards(keyring: Keyring, pods: MemberPod[], reports: Reports): Laggard[] {
  const laggards: Laggard[] = [];
  const heard: MemberStatus[] = [];
  for (const pod of pods.filter(mayHoldKeys)) {
    const report = reports.get(pod.uid);
    if (report?.state !== 'reporting') {
      laggards.push({ name: pod.name, cause: whyUnheard(pod, report), pod });
      continue;
    }
    heard.push(report.status);
    if (!holds(report.status, keyring)) {
      laggards.push({ name: pod.name, cause: 'its copy of the Secret is behind', pod });
    }
  }
  // A stale list of pods must not get a live member cut off.
  if (laggards.length === 0 && heard.some(({ members }) => members > heard.length)) {
    return [{ name: '(unlisted)', cause: "the ring has a member that is none of this Cluster's pods" }];
  }
  return laggards;
}

/** A pod has its copy of the Secret as soon as it has a node. One that is stopping starts no sidecar again. */
function mayHoldKeys({ node, sidecar, isTerminating }: MemberPod): boolean {
  return sidecar === 'running' || (sidecar === 'waiting' && node !== undefined && !isTerminating);
}

function holds({ primaryKey, keys }: MemberStatus, keyring: Keyring): boolean {
  return (
    primaryKey === keyring.primary &&
    keys.length === keyring.keys.length &&
    keyring.keys.every(({ id }) => keys.includes(id))
  );
}
