import type { Keyring } from '../../sidecar/crypto/keyring.ts';
import type { MemberStatus } from '../../sidecar/transport/control.ts';
import type { Reports } from '../members/fleet.ts';
import { whyUnheard, type MemberPod } from '../members/member-pods.ts';
import type { StoredKeys } from './stored-keys.ts';

/** For the write of the step, and for the API server's clock against ours. */
const CREATED_AFTER_MARGIN_MS = 10_000;

/** Somebody whom a rotation waits for. */
export interface Laggard {
  name: string;
  cause: string;
  /** Nothing for members that are known only by hearsay. */
  pod?: MemberPod;
}

/** Whoever may be running with an earlier keyring than the stored one, or be about to. */
export function findLaggards(
  { keyring, rotation }: StoredKeys,
  pods: MemberPod[],
  reports: Reports,
): Laggard[] {
  const laggards: Laggard[] = [];
  const heard: MemberStatus[] = [];
  for (const pod of pods) {
    const report = reports.get(pod.uid);
    if (report?.state === 'reporting') {
      heard.push(report.status);
      if (!holds(report.status, keyring))
        laggards.push({ name: pod.name, cause: 'its copy of the Secret is behind', pod });
    } else if (mayHoldEarlierKeys(pod, rotation.stepStartedAtMs)) {
      laggards.push({ name: pod.name, cause: whyUnheard(pod, report), pod });
    }
  }
  // A stale list of pods, or a broken link to one that is stopping, must not get a live member cut off.
  if (laggards.length === 0 && heard.some(({ members }) => members > heard.length)) {
    return [{ name: '(unlisted)', cause: 'the ring has a member that does not report to the operator' }];
  }
  return laggards;
}

export function holds({ primaryKey, keys }: MemberStatus, keyring: Keyring): boolean {
  return (
    primaryKey === keyring.primary &&
    keys.length === keyring.keys.length &&
    keyring.keys.every(({ id }) => keys.includes(id))
  );
}

/**
 * Of a pod that does not report. It has its copy of the Secret as soon as it has a node. Waiting for the
 * newest would let a stream of Jobs hold a step up for ever, as would a stopping pod on a dead node.
 */
function mayHoldEarlierKeys(
  { node, sidecar, isTerminating, object }: MemberPod,
  stepStartedAtMs: number,
): boolean {
  const isNewer =
    Date.parse(object.metadata.creationTimestamp ?? '') > stepStartedAtMs + CREATED_AFTER_MARGIN_MS;
  return sidecar !== 'absent' && (node !== undefined || sidecar === 'running') && !isTerminating && !isNewer;
}
