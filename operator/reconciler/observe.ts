import { CLUSTER_LABEL, clusterKey, ownedName } from '../cluster/names.ts';
import { readSpec, type SpecReading } from '../cluster/read-spec.ts';
import type { Informer } from '../kube/informer.ts';
import type { Kube } from '../kube/kube.ts';
import { BUDGETS, PODS, SECRETS, SERVICES } from '../kube/resources.ts';
import type { Budget, Cluster, KubeObject, Pod, Resource, Secret, Service } from '../kube/resources.ts';
import type { Fleet, Reports } from '../members/fleet.ts';
import { isRotating, type StoredKeys } from '../rotation/stored-keys.ts';
import type { Caches } from './caches.ts';
import type { LastKeys } from './last-keys.ts';

/** All that the plan for a Cluster's Secret may depend on. */
export interface SecretFacts {
  cluster: Cluster;
  reading: SpecReading;
  /** Whatever has the name that the Cluster's Secret needs, whoever made it. */
  secret: Secret | undefined;
  /** The one that `encryption.secretName` names. */
  userSecret: Secret | undefined;
  lastKeys: StoredKeys | undefined;
  /** Nothing until this operator has tried each member once: before that, silence means nothing. */
  reports?: Reports | undefined;
}

/** All that a plan may depend on. */
export interface Observed extends SecretFacts {
  /** As with the Secret, whoever made them. */
  service: Service | undefined;
  budget: Budget | undefined;
  pods: Pod[];
  /** Of the pods' nodes, by name. */
  zones: ReadonlyMap<string, string | undefined>;
}

export interface Sources {
  kube: Kube;
  caches: Caches;
  fleet: Fleet;
  lastKeys: LastKeys;
}

/** Nothing if the Cluster is gone, or going. */
export async function observe(sources: Sources, key: string): Promise<Observed | undefined> {
  const { kube, caches, fleet } = sources;
  const [cluster] = caches.clusters.group(key);
  if (!cluster || cluster.metadata.deletionTimestamp) return undefined;

  const name = { namespace: cluster.metadata.namespace, name: ownedName(cluster.metadata.name) };
  const cached = <Item extends KubeObject>(cache: Informer<Item>): Item | undefined =>
    cache.group(key).find(({ metadata }) => metadata.name === name.name);
  // The caches hold only objects with our labels, and lag. So only the API server can say "none".
  const find = async <Item extends KubeObject>(
    cache: Informer<Item>,
    resource: Resource<Item>,
  ): Promise<Item | undefined> => cached(cache) ?? (await kube.get(resource, name));

  const reading = readSpec(cluster);
  const facts = await observeSecret(sources, {
    cluster,
    reading,
    secret: await find(caches.secrets, SECRETS),
  });
  const isBudgeted = reading.isValid && reading.spec.podDisruptionBudget.enabled;
  const service = await find(caches.services, SERVICES);
  const budget = isBudgeted ? await find(caches.budgets, BUDGETS) : cached(caches.budgets);
  let pods = caches.pods.group(key);
  // With no member to say otherwise, a cache that is behind would let a rotation run past pods that have just started.
  if (pods.length === 0 && isRotating(facts.secret)) {
    const labelSelector = `${CLUSTER_LABEL}=${cluster.metadata.name}`;
    pods = (await kube.list(PODS, { namespace: name.namespace, labelSelector })).items;
  }
  const zones = new Map(pods.map(({ spec: { nodeName = '' } }) => [nodeName, caches.zoneOf(nodeName)]));
  return { ...facts, service, budget, pods, zones, reports: fleet.reports(key, cluster.metadata.uid) };
}

export async function observeSecret(
  { kube, lastKeys }: Pick<Sources, 'kube' | 'lastKeys'>,
  { cluster, reading, secret }: Pick<SecretFacts, 'cluster' | 'reading' | 'secret'>,
): Promise<SecretFacts> {
  const { namespace, name, uid } = cluster.metadata;
  const secretName = reading.isValid ? reading.spec.encryption.secretName : undefined;
  const userSecret =
    secretName === undefined ? undefined : await kube.get(SECRETS, { namespace, name: secretName });
  return {
    cluster,
    reading,
    secret,
    userSecret,
    lastKeys: lastKeys.recall(clusterKey(namespace, name), uid),
  };
}
