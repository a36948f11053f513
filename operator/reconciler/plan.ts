import { isDeepStrictEqual } from 'node:util';
import type { Keyring } from '../../sidecar/crypto/keyring.ts';
import type { ClusterStatus } from '../cluster/status-schema.ts';
import type { Write } from '../kube/kube.ts';
import { CLUSTERS, type Cluster } from '../kube/resources.ts';
import type { LinkPlan } from '../members/cluster-links.ts';
import { memberPods, type MemberPod } from './member-pods.ts';
import type { Observed } from './observe.ts';
import { planSecret } from './plan-secret.ts';
import { planService } from './plan-service.ts';
import { planStatus } from './plan-status.ts';

/** Nothing tells the operator when somebody else's object gives up a name. */
const NAME_TAKEN_RECHECK_MS = 10_000;

export interface Plan {
  /** Empty when everything is as it should be. */
  writes: Write[];
  /** Nothing without a keyring to link with. */
  links: LinkPlan | undefined;
  recheckAfterMs: number | undefined;
}

/** Decides what should change. Pure: the time and the randomness come in as arguments. */
export function planCluster(observed: Observed, nowMs: number, spareKeyring: Keyring): Plan {
  const { cluster } = observed;
  const pods = memberPods(observed.pods);
  const secret = planSecret(cluster, observed.secret, spareKeyring);
  const service = planService(cluster, observed.service);
  const links = secret.keyring && planLinks(cluster, pods, secret.keyring);

  const faults = [secret.fault, service.fault].filter((fault) => fault !== undefined);
  const fault = faults.find(({ reason }) => reason !== 'Provisioning') ?? faults[0];
  // A restarted operator leaves the status alone until it has heard the members out.
  const reports = links?.targets.length ? observed.reports : new Map<string, never>();
  const primaryKey = secret.keyring?.primary;
  const status = reports && planStatus({ cluster, pods, reports, fault, primaryKey }, nowMs);

  const writes = [secret.write, service.write, status && statusWrite(cluster, status)];
  return {
    writes: writes.filter((write) => write !== undefined),
    links,
    recheckAfterMs: faults.some(({ reason }) => reason === 'NameTaken') ? NAME_TAKEN_RECHECK_MS : undefined,
  };
}

function planLinks(cluster: Cluster, pods: MemberPod[], keyring: Keyring): LinkPlan {
  const plan: LinkPlan = { clusterId: cluster.metadata.uid, keyring, roster: { members: [] }, targets: [] };
  for (const { name, uid, address, sidecar, isTerminating } of pods) {
    if (address === undefined || sidecar === 'absent') continue;
    plan.roster.members.push({ name, address, terminating: isTerminating });
    if (sidecar === 'running') plan.targets.push({ name, uid, address });
  }
  return plan;
}

function statusWrite(cluster: Cluster, status: ClusterStatus): Write | undefined {
  if (isDeepStrictEqual(cluster.status, status)) return undefined;
  return {
    verb: 'patch',
    resource: CLUSTERS,
    object: cluster,
    subresource: 'status',
    operations: [{ op: 'add', path: '/status', value: status }],
  };
}
