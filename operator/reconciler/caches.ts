import type { Logger } from '../../sidecar/telemetry/logger.ts';
import { CLUSTER_LABEL, MANAGED_BY, MANAGED_BY_LABEL, clusterKey } from '../cluster/names.ts';
import { Informer } from '../kube/informer.ts';
import type { Kube } from '../kube/kube.ts';
import { CLUSTERS, PODS, SECRETS, SERVICES } from '../kube/resources.ts';
import type { Cluster, KubeObject, Pod, Secret, Service } from '../kube/resources.ts';

/** Every Cluster, and the objects that carry a Cluster's label, grouped by `clusterKey`. */
export class Caches {
  readonly clusters: Informer<Cluster>;
  readonly pods: Informer<Pod>;
  readonly secrets: Informer<Secret>;
  readonly services: Informer<Service>;

  constructor(kube: Kube, log: Logger, onChange: (key: string) => void) {
    const byName = ({ metadata }: KubeObject): string => clusterKey(metadata.namespace, metadata.name);
    const byLabel = ({ metadata }: KubeObject): string =>
      clusterKey(metadata.namespace, metadata.labels?.[CLUSTER_LABEL]);
    const labelled = { kube, log, onChange, groupOf: byLabel, labelSelector: CLUSTER_LABEL };
    const owned = { ...labelled, labelSelector: `${CLUSTER_LABEL},${MANAGED_BY_LABEL}=${MANAGED_BY}` };
    this.clusters = new Informer<Cluster>({ kube, log, onChange, groupOf: byName, resource: CLUSTERS });
    this.pods = new Informer<Pod>({ ...labelled, resource: PODS });
    this.secrets = new Informer<Secret>({ ...owned, resource: SECRETS });
    this.services = new Informer<Service>({ ...owned, resource: SERVICES });
  }

  get all(): Pick<Informer<KubeObject>, 'plural' | 'ageMs' | 'run'>[] {
    return [this.clusters, this.pods, this.secrets, this.services];
  }

  /** Until then, an object that is absent here may well exist. */
  get areFilled(): boolean {
    return this.all.every(({ ageMs }) => ageMs !== undefined);
  }
}
