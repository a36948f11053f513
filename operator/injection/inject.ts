import { randomBytes } from 'node:crypto';
import { DEFAULT_PORTS, OWN_PORTS } from '../../sidecar/config/address.ts';
import type { Spec } from '../../sidecar/config/spec.ts';
import { UserError } from '../../sidecar/errors/user-error.ts';
import { BUDGET_LABEL, SIDECAR_CONTAINER, ownedName } from '../cluster/names.ts';
import type { PatchOperation } from '../kube/kube.ts';
import { annotationWarnings, readTuning } from './annotations.ts';
import { dataVolumeAccess } from './data-volume.ts';
import { appHook } from './hooks.ts';
import type { Container, NewPod } from './new-pod.ts';
import {
  LEDGER_VOLUME,
  NO_TOKEN_VOLUME,
  SECRET_VOLUME,
  sidecarContainer,
  sidecarVolumes,
  type SidecarImage,
} from './sidecar-container.ts';

const URL_VARIABLE = { name: 'RINGSIDE_URL', value: `http://127.0.0.1:${DEFAULT_PORTS.api}` };
/** A budget needs to know how many pods there should be. Any other pod under it would block all evictions. */
const SCALABLE_KINDS = ['Deployment', 'ReplicaSet', 'ReplicationController', 'StatefulSet'];

/** The Cluster that a pod joins, and how. */
export interface Joining {
  namespace: string | undefined;
  clusterName: string;
  spec: Spec;
  image: SidecarImage;
  /** The kind of what makes the pod, if anything does. */
  workloadKind: string | undefined;
  /** For a StatefulSet's template: the names of its volumeClaimTemplates. */
  claimTemplates?: string[];
}

export interface Injection {
  /** It only adds, so fields that are unknown here survive. Empty for a pod that has it all. */
  patch: PatchOperation[];
  warnings: string[];
}

/** What makes `pod`, which has the Cluster's label, a member. Throws a UserError if it cannot join. */
export function inject(pod: NewPod, joining: Joining): Injection {
  const { clusterName, spec, workloadKind = '' } = joining;
  checkPortsAreFree(pod, spec);
  // These go first, while the init containers still have the indexes that were read.
  const urls = urlPatch(pod);
  if (isInjected(pod, clusterName)) return { patch: urls, warnings: [] };
  checkNamesAreFree(pod);

  const tuning = readTuning(pod, spec, joining.claimTemplates);
  const facts = { ...joining, pod, tuning, hookToken: randomBytes(18).toString('base64url') };
  const hook = appHook(facts);
  const access = dataVolumeAccess(pod, tuning.dataVolume, workloadKind);
  const isBudgeted = SCALABLE_KINDS.includes(workloadKind) && tuning.rings?.length !== 0;
  const budgetPath = `/metadata/labels/${BUDGET_LABEL.replace('/', '~1')}`;
  return {
    patch: [
      ...urls,
      ...hook.patch,
      ...access.patch,
      ...(isBudgeted ? [{ op: 'add', path: budgetPath, value: 'true' } as const] : []),
      // First, so that the other init containers can call it too.
      ...prepend('/spec/initContainers', pod.spec.initContainers, [sidecarContainer(facts)]),
      ...prepend('/spec/volumes', pod.spec.volumes, sidecarVolumes(clusterName, spec)),
    ],
    warnings: [
      ...annotationWarnings(pod),
      ...hook.warnings,
      ...access.warnings,
      ...(pod.spec.hostNetwork
        ? ["with hostNetwork, everything on the node's loopback can use this sidecar's API"]
        : []),
    ],
  };
}

function urlPatch({ spec }: NewPod): PatchOperation[] {
  return (['initContainers', 'containers'] as const).flatMap((list) =>
    (spec[list] ?? []).flatMap(({ name, env }, index) => {
      if (name === SIDECAR_CONTAINER || env?.some((variable) => variable.name === URL_VARIABLE.name))
        return [];
      // First, since a variable can refer only to those before it.
      return prepend(`/spec/${list}/${index}/env`, env, [URL_VARIABLE]);
    }),
  );
}

/** The API server asks again after other webhooks have changed a pod, and users copy whole pods. */
function isInjected({ spec }: NewPod, clusterName: string): boolean {
  const secretName = spec.volumes?.find(({ name }) => name === SECRET_VOLUME)?.secret?.secretName;
  const hasSidecar = spec.initContainers?.some(({ name }) => name === SIDECAR_CONTAINER) ?? false;
  return hasSidecar && secretName === ownedName(clusterName);
}

function checkNamesAreFree(pod: NewPod): void {
  if (containersOf(pod).some(({ name }) => name === SIDECAR_CONTAINER)) {
    throw new UserError(`the sidecar needs the container name ${SIDECAR_CONTAINER}; rename or remove yours`);
  }
  const volume = pod.spec.volumes?.find(({ name }) =>
    [SECRET_VOLUME, NO_TOKEN_VOLUME, LEDGER_VOLUME].includes(name),
  );
  if (volume) throw new UserError(`the sidecar needs the volume name ${volume.name}; rename or remove yours`);
}

function checkPortsAreFree(pod: NewPod, { ingress }: Spec): void {
  const taken = OWN_PORTS.filter((port) => ingress !== undefined || port !== DEFAULT_PORTS.ingress);
  for (const { name, ports } of containersOf(pod)) {
    const clash = ports?.find(({ containerPort }) => taken.includes(containerPort));
    if (!clash || name === SIDECAR_CONTAINER) continue;
    throw new UserError(
      `the container ${name} declares the port ${clash.containerPort}, and the sidecar listens on ${taken.join(', ')}; ` +
        "move yours to another, or, if you meant the sidecar's, remove the declaration: a Service can name it by number",
    );
  }
}

function containersOf({ spec }: NewPod): Container[] {
  return [...(spec.initContainers ?? []), ...(spec.containers ?? [])];
}

function prepend(path: string, existing: unknown[] | null | undefined, items: object[]): PatchOperation[] {
  if (!existing) return [{ op: 'add', path, value: items }];
  return items.map((value, index) => ({ op: 'add', path: `${path}/${index}`, value }));
}
