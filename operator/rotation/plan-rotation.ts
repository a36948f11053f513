import type { Keyring } from '../../sidecar/crypto/keyring.ts';
import { KEYRING_STEP_ANNOTATION } from '../cluster/names.ts';
import {
  MAX_LAGGING_NAMES,
  instant,
  nameSome,
  type RotationStatus,
  type Verdict,
} from '../cluster/status-schema.ts';
import type { Notice } from '../events.ts';
import type { Write } from '../kube/kube.ts';
import { PODS } from '../kube/resources.ts';
import type { Reports } from '../members/fleet.ts';
import type { MemberPod } from '../members/member-pods.ts';
import { findLaggards, type Laggard } from './acknowledgements.ts';
import type { KeySource } from './key-source.ts';
import { dueAtMs, nextStep, startRotation } from './steps.ts';
import type { StoredKeys } from './stored-keys.ts';

/** Unaided, a kubelet takes up to about 70 s to refresh a Secret. */
const STUCK_AFTER_MS = 2 * 60_000;
/** A kubelet may hear of the nudge before it hears of the Secret, so nudges repeat, ever more rarely. */
const FIRST_RENUDGE_MS = 1500;
export const MAX_RENUDGES = 6;
const RECHECK_MS = 500;

export interface RotationFacts {
  keys: StoredKeys;
  source: KeySource;
  pods: MemberPod[];
  reports: Reports;
}

export interface RotationPlan {
  /** What the Secret should hold next, and what to say once it does. */
  next?: { keys: StoredKeys; notice: Notice };
  nudges: Write[];
  status: RotationStatus;
  stuck: Verdict;
  recheckAfterMs?: number | undefined;
}

export function planRotation(facts: RotationFacts, nowMs: number, spare: Keyring): RotationPlan {
  return facts.keys.rotation.step === 'Idle' ? planIdle(facts, nowMs, spare) : planStep(facts, nowMs);
}

function planIdle(facts: RotationFacts, nowMs: number, spare: Keyring): RotationPlan {
  const { keys, source } = facts;
  const message =
    source.kind === 'user'
      ? `The ring has the keys of the Secret ${source.secretName}. To rotate, change that.`
      : 'No rotation is under way.';
  const plan: RotationPlan = {
    nudges: [],
    status: statusOf(facts, []),
    stuck: { status: 'False', reason: 'Idle', message },
  };
  const start = startRotation(keys, source, nowMs, spare);
  if (!start) {
    const atMs = dueAtMs(keys, source);
    return { ...plan, recheckAfterMs: atMs === undefined ? undefined : atMs - nowMs };
  }
  if ('refusal' in start) {
    return { ...plan, stuck: { status: 'True', reason: 'KeyringUnusable', message: start.refusal } };
  }
  return { ...plan, next: { keys: start, notice: noticeOf(start) } };
}

function planStep(facts: RotationFacts, nowMs: number): RotationPlan {
  const { rotation } = facts.keys;
  const laggards = findLaggards(facts.keys, facts.pods, facts.reports);
  const status = statusOf(facts, laggards);
  const stuck: Verdict = { status: 'False', reason: rotation.step, message: 'A rotation is under way.' };
  if (laggards.length === 0) {
    const keys = nextStep(facts.keys, nowMs);
    return { nudges: [], status, stuck, next: { keys, notice: noticeOf(keys) } };
  }
  const waitedMs = Math.max(0, nowMs - rotation.stepStartedAtMs);
  const renudges = Math.min(MAX_RENUDGES, Math.floor(Math.log2(1 + waitedMs / FIRST_RENUDGE_MS)));
  const nudges = laggards.flatMap(({ pod }) => nudge(pod, `${rotation.stepStartedAtMs}.${renudges}`));
  if (waitedMs < STUCK_AFTER_MS) return { nudges, status, stuck, recheckAfterMs: RECHECK_MS };
  const who = nameSome(laggards.map(({ name, cause }) => `${name} (${cause})`));
  const message = `The step ${rotation.step} waits for ${who}. Mend or delete each; the ring is safe meanwhile.`;
  return { nudges, status, stuck: { status: 'True', reason: 'MembersLag', message } };
}

function nudge(pod: MemberPod | undefined, value: string): Write[] {
  // The kubelet refreshes nothing in a pod that is stopping.
  if (!pod || pod.isTerminating || pod.object.metadata.annotations?.[KEYRING_STEP_ANNOTATION] === value)
    return [];
  return [
    {
      verb: 'annotate',
      resource: PODS,
      object: pod.object,
      annotations: { [KEYRING_STEP_ANNOTATION]: value },
    },
  ];
}

function statusOf({ keys, source }: RotationFacts, laggards: Laggard[]): RotationStatus {
  const { step, keyCreatedAtMs, completedRequest } = keys.rotation;
  const nextAtMs = dueAtMs(keys, source);
  return {
    step,
    keyCreatedTime: instant(keyCreatedAtMs),
    ...(nextAtMs === undefined ? {} : { nextTime: instant(nextAtMs) }),
    ...(completedRequest === undefined ? {} : { completedRequest }),
    laggingMembers: laggards.length,
    lagging: laggards.slice(0, MAX_LAGGING_NAMES).map(({ name }) => name),
  };
}

function noticeOf({ keyring, rotation }: StoredKeys): Notice {
  const key = rotation.target?.primary ?? keyring.primary;
  const notices = {
    Adding: { reason: 'KeyAdded', message: `Added the key ${key}.` },
    Promoting: { reason: 'KeyPromoted', message: `Every member has the key ${key}, which now encrypts.` },
    Retiring: { reason: 'KeyRetired', message: `Every member encrypts with ${key}. Removed the old key.` },
    Idle: { reason: 'KeyRotated', message: `The rotation is over, and the key is ${key}.` },
  };
  return { type: 'Normal', ...notices[rotation.step] };
}
