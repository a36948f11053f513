import type { Keyring } from '../../sidecar/crypto/keyring.ts';
import type { LinkPlan } from '../members/cluster-links.ts';
import { memberPods, type MemberPod } from '../members/member-pods.ts';
import { planRotation } from '../rotation/plan-rotation.ts';
import type { StoredKeys } from '../rotation/stored-keys.ts';
import type { Observed } from './observe.ts';
import type { Change } from './owned-object.ts';
import { planBudget } from './plan-budget.ts';
import { planKeysWrite, planSecret } from './plan-secret.ts';
import { planService } from './plan-service.ts';
import { conditionOf, planStatus, planStatusWrite } from './plan-status.ts';
import { planStore } from './plan-store.ts';

/** Nothing tells the operator of a change to somebody else's object: a user's Secret, or one that has our name. */
const UNWATCHED_RECHECK_MS = 10_000;
const SUSPECTED_SPLIT_RECHECK_MS = 1000;
/** A timer cannot be set weeks ahead. */
export const MAX_RECHECK_MS = 3_600_000;

export interface Plan {
  /** Empty when everything is as it should be. */
  writes: Change[];
  /** Nothing without a keyring. */
  keys: StoredKeys | undefined;
  links: LinkPlan | undefined;
  recheckAfterMs: number | undefined;
}

/** Decides what should change. Pure: the time and the randomness come in as arguments. */
export function planCluster(observed: Observed, nowMs: number, spareKeyring: Keyring): Plan {
  const { cluster, reading } = observed;
  const pods = memberPods(observed.pods);
  const secret = planSecret(observed, nowMs, spareKeyring);
  const objects = [secret, planService(cluster, observed.service), planBudget(observed)];
  const { keys, source } = secret;
  const links = keys && planLinks(observed, pods, keys.keyring);

  // A restarted operator leaves the keys and the status alone until it has heard the members out.
  const reports = links?.targets.length ? observed.reports : new Map<string, never>();
  const rotation = keys && reports && planRotation({ keys, source, pods, reports }, nowMs, spareKeyring);
  const step =
    observed.secret && !secret.write && rotation?.next && planKeysWrite(observed.secret, rotation.next);

  const faults = objects.flatMap(({ fault }) => fault ?? []);
  const fault = faults.find(({ reason }) => reason !== 'Provisioning') ?? faults[0];
  const primaryKey = keys?.keyring.primary;
  const store = reports && planStore(pods, reports, cluster.status?.store, nowMs);
  const status =
    store && planStatus({ cluster, reading, pods, reports, fault, primaryKey, rotation, store }, nowMs);

  const isUnwatched = source.kind !== 'generated' || faults.some(({ reason }) => reason === 'NameTaken');
  const waitsMs = [
    rotation?.recheckAfterMs ?? [],
    store?.recheckAfterMs ?? [],
    isUnwatched ? UNWATCHED_RECHECK_MS : [],
    conditionOf(status, 'Split')?.status === 'Unknown' ? SUSPECTED_SPLIT_RECHECK_MS : [],
  ].flat();
  const writes = [...objects.map(({ write }) => write), step, status && planStatusWrite(cluster, status)];
  return {
    writes: [...writes.flatMap((write) => write || []), ...(rotation?.nudges ?? [])],
    keys,
    links,
    recheckAfterMs: waitsMs.length === 0 ? undefined : Math.min(...waitsMs, MAX_RECHECK_MS),
  };
}

function planLinks({ cluster, zones }: Observed, pods: MemberPod[], keyring: Keyring): LinkPlan {
  const plan: LinkPlan = { clusterId: cluster.metadata.uid, keyring, roster: { members: [] }, targets: [] };
  for (const { name, uid, address, node = '', sidecar, isTerminating } of pods) {
    if (address === undefined || sidecar === 'absent') continue;
    plan.roster.members.push({ name, address, zone: zones.get(node) ?? null, terminating: isTerminating });
    if (sidecar === 'running') plan.targets.push({ name, uid, address });
  }
  return plan;
}
