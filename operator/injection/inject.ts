import { DEFAULT_PORTS } from '../../sidecar/config/address.ts';
import { UserError } from '../../sidecar/errors/user-error.ts';
import { SIDECAR_CONTAINER, ownedName } from '../cluster/names.ts';
import type { PatchOperation } from '../kube/kube.ts';
import type { NewPod } from './review.ts';
import {
  NO_TOKEN_VOLUME,
  SECRET_VOLUME,
  sidecarContainer,
  sidecarVolumes,
  type Membership,
  type SidecarImage,
} from './sidecar-container.ts';

const URL_VARIABLE = { name: 'RINGSIDE_URL', value: `http://127.0.0.1:${DEFAULT_PORTS.api}` };

/**
 * The patch that makes `pod` a member; empty if it is one already. It only adds, so fields that are
 * unknown here survive. Throws a UserError if the pod cannot join.
 */
export function injectionPatch(pod: NewPod, membership: Membership, image: SidecarImage): PatchOperation[] {
  // These go first, while the init containers still have the indexes that were read.
  const urls = urlPatch(pod);
  if (isInjected(pod, membership)) return urls;
  checkNamesAreFree(pod);
  return [
    ...urls,
    // First, so that the other init containers can call it too.
    ...prepend('/spec/initContainers', pod.spec.initContainers, [sidecarContainer(pod, membership, image)]),
    ...prepend('/spec/volumes', pod.spec.volumes, sidecarVolumes(membership)),
  ];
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
function isInjected({ spec }: NewPod, { clusterName }: Membership): boolean {
  const secretName = spec.volumes?.find(({ name }) => name === SECRET_VOLUME)?.secret?.secretName;
  const hasSidecar = spec.initContainers?.some(({ name }) => name === SIDECAR_CONTAINER) ?? false;
  return hasSidecar && secretName === ownedName(clusterName);
}

function checkNamesAreFree({ spec }: NewPod): void {
  const containers = [...(spec.initContainers ?? []), ...(spec.containers ?? [])];
  if (containers.some(({ name }) => name === SIDECAR_CONTAINER)) {
    throw new UserError(`the sidecar needs the container name ${SIDECAR_CONTAINER}; rename or remove yours`);
  }
  const volume = spec.volumes?.find(({ name }) => name === SECRET_VOLUME || name === NO_TOKEN_VOLUME);
  if (volume) throw new UserError(`the sidecar needs the volume name ${volume.name}; rename or remove yours`);
}

function prepend(path: string, existing: unknown[] | undefined, items: object[]): PatchOperation[] {
  if (existing === undefined) return [{ op: 'add', path, value: items }];
  return items.map((value, index) => ({ op: 'add', path: `${path}/${index}`, value }));
}
