/** What the objects made for a Cluster have in common. */
import { CLUSTER_LABEL, MANAGED_BY, MANAGED_BY_LABEL, ownedName } from '../cluster/names.ts';
import type { ObjectName, PatchOperation, Write } from '../kube/kube.ts';
import { CLUSTERS, type Cluster, type KubeObject, type Resource } from '../kube/resources.ts';

/** Why a Cluster cannot work, in the terms of a condition. */
export interface Fault {
  reason: 'InvalidSpec' | 'NameTaken' | 'InvalidKeyring' | 'Provisioning';
  message: string;
}

export interface ObjectPlan {
  write?: Write | undefined;
  fault?: Fault;
}

/** Creates the object, owned by the Cluster so that it goes when the Cluster does. */
export function planCreation(cluster: Cluster, resource: Resource, fields: object): ObjectPlan {
  const { namespace, name, uid } = cluster.metadata;
  const owner = { apiVersion: CLUSTERS.apiVersion, kind: CLUSTERS.kind, name, uid, controller: true };
  const named: ObjectName = { namespace, name: ownedName(name) };
  const metadata = { ...named, labels: labelsFor(cluster), ownerReferences: [owner] };
  const message = `The ${resource.kind} ${named.name} does not exist yet. If this lasts, the operator's log says why.`;
  return {
    write: { verb: 'create', resource, object: { metadata, ...fields } },
    fault: { reason: 'Provisioning', message },
  };
}

/** Applies `operations`, and restores the labels by which the caches see the object. Nothing if all is well. */
export function planRepair(
  cluster: Cluster,
  resource: Resource,
  object: KubeObject,
  changes: PatchOperation[],
): Write | undefined {
  const { labels } = object.metadata;
  const wanted = labelsFor(cluster);
  const operations = [...changes];
  if (Object.entries(wanted).some(([name, value]) => labels?.[name] !== value)) {
    operations.push({ op: 'add', path: '/metadata/labels', value: { ...labels, ...wanted } });
  }
  return operations.length === 0 ? undefined : { verb: 'patch', resource, object, operations };
}

/** Goes by UID: what an earlier Cluster of the same name left behind is not this one's either. */
export function ownershipFault(cluster: Cluster, resource: Resource, object: KubeObject): Fault | undefined {
  if (object.metadata.ownerReferences?.some(({ uid }) => uid === cluster.metadata.uid)) return undefined;
  return {
    reason: 'NameTaken',
    message: `The ${resource.kind} ${object.metadata.name} exists and does not belong to this Cluster. Delete it, or give the Cluster another name.`,
  };
}

function labelsFor(cluster: Cluster): Record<string, string> {
  return { [CLUSTER_LABEL]: cluster.metadata.name, [MANAGED_BY_LABEL]: MANAGED_BY };
}
