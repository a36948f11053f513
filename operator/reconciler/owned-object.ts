/** What the objects made for a Cluster have in common. */
import { CLUSTER_LABEL, MANAGED_BY, MANAGED_BY_LABEL, ownedName } from '../cluster/names.ts';
import type { Notice } from '../events.ts';
import type { ObjectName, PatchOperation, Write } from '../kube/kube.ts';
import { CLUSTERS, type Cluster, type KubeObject, type Resource } from '../kube/resources.ts';

/** Why a Cluster cannot work, in the terms of a condition. */
export interface Fault {
  reason: 'InvalidSpec' | 'NameTaken' | 'InvalidKeyring' | 'Provisioning';
  message: string;
}

/** A write, and the Events to record if it succeeds. */
export type Change = Write & { notices?: Notice[] };

export interface ObjectPlan {
  write?: Change | undefined;
  fault?: Fault | undefined;
}

/** Creates the object, owned by the Cluster so that it goes when the Cluster does. */
export function planCreation(cluster: Cluster, resource: Resource, fields: object): ObjectPlan {
  const { namespace, name } = cluster.metadata;
  const named: ObjectName = { namespace, name: ownedName(name) };
  const metadata = { ...named, labels: labelsFor(cluster), ownerReferences: ownersFor(cluster) };
  const what = `${resource.kind} ${named.name}`;
  const notices: Notice[] = [{ type: 'Normal', reason: 'Created', message: `Created the ${what}.` }];
  return {
    write: { verb: 'create', resource, object: { metadata, ...fields }, notices },
    fault: {
      reason: 'Provisioning',
      message: `The ${what} does not exist yet. If this lasts, Events say why.`,
    },
  };
}

/** Applies `changes`, and restores the object's owner and the labels by which the caches see it. */
export function planRepair(
  cluster: Cluster,
  resource: Resource,
  object: KubeObject,
  changes: PatchOperation[],
): Change | undefined {
  const { name, labels, ownerReferences } = object.metadata;
  const operations = [...changes];
  if (!hasLabels(cluster, object)) {
    operations.push({ op: 'add', path: '/metadata/labels', value: { ...labels, ...labelsFor(cluster) } });
  }
  if (!ownerReferences?.length) {
    operations.push({ op: 'add', path: '/metadata/ownerReferences', value: ownersFor(cluster) });
  }
  if (operations.length === 0) return undefined;
  const fields = operations.map(({ path }) => path.slice(1).replaceAll('/', '.')).join(', ');
  const message = `Brought the ${resource.kind} ${name} in line with the Cluster: ${fields}.`;
  return {
    verb: 'patch',
    resource,
    object,
    operations,
    notices: [{ type: 'Normal', reason: 'Updated', message }],
  };
}

/**
 * Goes by UID: what an earlier Cluster of the same name still owns is not this one's. An object with
 * our labels and no owner, as restored from a backup, is adopted.
 */
export function ownershipFault(cluster: Cluster, resource: Resource, object: KubeObject): Fault | undefined {
  const { name, ownerReferences: owners = [] } = object.metadata;
  const isOurs =
    owners.length === 0 ? hasLabels(cluster, object) : owners.some(({ uid }) => uid === cluster.metadata.uid);
  if (isOurs) return undefined;
  return {
    reason: 'NameTaken',
    message: `The ${resource.kind} ${name} exists and does not belong to this Cluster. Delete it, or give the Cluster another name.`,
  };
}

function ownersFor({ metadata: { name, uid } }: Cluster): object[] {
  return [{ apiVersion: CLUSTERS.apiVersion, kind: CLUSTERS.kind, name, uid, controller: true }];
}

function labelsFor(cluster: Cluster): Record<string, string> {
  return { [CLUSTER_LABEL]: cluster.metadata.name, [MANAGED_BY_LABEL]: MANAGED_BY };
}

function hasLabels(cluster: Cluster, { metadata }: KubeObject): boolean {
  return Object.entries(labelsFor(cluster)).every(([name, value]) => metadata.labels?.[name] === value);
}
