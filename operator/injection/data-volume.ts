/** The volume of the pod in which the sidecar keeps its data. */
import { ANNOTATIONS } from '../cluster/names.ts';
import type { PatchOperation } from '../kube/kube.ts';
import type { NewPod, Volume } from './new-pod.ts';
import { IMAGE_USER } from './sidecar-container.ts';

/** These give all their pods one and the same claim. */
const SHARING_KINDS = ['Deployment', 'ReplicaSet', 'ReplicationController', 'DaemonSet'];

/** What lets the sidecar's user write to that volume. */
export function dataVolumeAccess(
  { spec }: NewPod,
  volume: Volume | undefined,
  workloadKind: string,
): { patch: PatchOperation[]; warnings: string[] } {
  if (!volume || volume.emptyDir) return { patch: [], warnings: [] };
  const subject = `the volume ${volume.name} of ${ANNOTATIONS.dataVolume}`;
  if (volume.hostPath) {
    const warning = `${subject} is a hostPath, which fsGroup does not reach: let the sidecar's user write to it, and give each pod its own`;
    return { patch: [], warnings: [warning] };
  }
  const warnings =
    volume.persistentVolumeClaim && SHARING_KINDS.includes(workloadKind)
      ? [
          `${subject} is one claim for all these pods, and each member needs its own: use a StatefulSet's volumeClaimTemplates`,
        ]
      : [];
  const context = spec.securityContext;
  if (context?.fsGroup !== undefined) return { patch: [], warnings };

  // Otherwise the kubelet walks every file of every volume at each start.
  const fields = {
    fsGroup: IMAGE_USER,
    ...(!context?.fsGroupChangePolicy && { fsGroupChangePolicy: 'OnRootMismatch' }),
  };
  const path = '/spec/securityContext';
  return {
    patch: context
      ? Object.entries(fields).map(([field, value]) => ({ op: 'add', path: `${path}/${field}`, value }))
      : [{ op: 'add', path, value: fields }],
    warnings: [
      ...warnings,
      `so that the sidecar can write to ${subject}, the pod gets fsGroup ${IMAGE_USER}, which applies to all its volumes; set securityContext.fsGroup to choose another`,
    ],
  };
}
