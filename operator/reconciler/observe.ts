import { ownedName } from '../cluster/names.ts';
import type { Kube } from '../kube/kube.ts';
import { SECRETS, SERVICES } from '../kube/resources.ts';
import type { Cluster, KubeObject, Pod, Secret, Service } from '../kube/resources.ts';
import type { Fleet, Reports } from '../members/fleet.ts';
import type { Caches } from './caches.ts';

/** All that a plan may depend on. */
export interface Observed {
  cluster: Cluster;
  /** Whatever has the name that the Cluster's Secret needs, whoever made it. Likewise the Service. */
  secret: Secret | undefined;
  service: Service | undefined;
  pods: Pod[];
  /** Nothing until this operator has tried each member once: before that, silence means nothing. */
  reports: Reports | undefined;
}

export interface Sources {
  kube: Kube;
  caches: Caches;
  fleet: Fleet;
}

/** Nothing if the Cluster is gone, or going. */
export async function observe({ kube, caches, fleet }: Sources, key: string): Promise<Observed | undefined> {
  const [cluster] = caches.clusters.group(key);
  if (!cluster || cluster.metadata.deletionTimestamp) return undefined;

  const name = { namespace: cluster.metadata.namespace, name: ownedName(cluster.metadata.name) };
  const isNamed = ({ metadata }: KubeObject): boolean => metadata.name === name.name;
  // The caches hold only objects with our labels, and lag. So only the API server can say "none".
  const secret = caches.secrets.group(key).find(isNamed) ?? (await kube.get(SECRETS, name));
  const service = caches.services.group(key).find(isNamed) ?? (await kube.get(SERVICES, name));
  const reports = fleet.reports(key, cluster.metadata.uid);
  return { cluster, secret, service, pods: caches.pods.group(key), reports };
}
