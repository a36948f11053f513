import type { Logger } from '../../sidecar/telemetry/logger.ts';
import { CLUSTER_LABEL, MANAGED_BY, MANAGED_BY_LABEL, clusterKey, keyOfObject } from '../cluster/names.ts';
import { Informer } from '../kube/informer.ts';
import type { Kube } from '../kube/kube.ts';
import { BUDGETS, CLUSTERS, NODES, PODS, SECRETS, SERVICES, ZONE_LABEL } from '../kube/resources.ts';
import type { Budget, Cluster, KubeObject, Node, Pod, Secret, Service } from '../kube/resources.ts';

export interface CachesOptions {
  kube: Kube;
  /** Without any, all. */
  namespaces: readonly string[];
  onChange: (key: string) => void;
  log: Logger;
}

const byLabel = ({ metadata }: KubeObject): string =>
  clusterKey(metadata.namespace, metadata.labels?.[CLUSTER_LABEL]);

/** Every Cluster, and the objects that carry a Cluster's label, grouped by `clusterKey`; and the nodes' zones. */
export class Caches {
  readonly clusters: Informer<Cluster>;
  readonly pods: Informer<Pod>;
  readonly secrets: Informer<Secret>;
  readonly services: Informer<Service>;
  readonly budgets: Informer<Budget>;
  readonly #nodes: Informer<Node>;
  readonly #zones = new Map<string, string>();
  readonly #changedNodes = new Set<string>();
  readonly #onChange: (key: string) => void;

  constructor(options: CachesOptions) {
    const labelled = { ...options, groupOf: byLabel, labelSelector: CLUSTER_LABEL };
    const owned = { ...labelled, labelSelector: `${CLUSTER_LABEL},${MANAGED_BY_LABEL}=${MANAGED_BY}` };
    this.#onChange = options.onChange;
    this.clusters = new Informer<Cluster>({ ...options, groupOf: keyOfObject, resource: CLUSTERS });
    this.pods = new Informer<Pod>({ ...labelled, resource: PODS });
    this.secrets = new Informer<Secret>({ ...owned, resource: SECRETS });
    this.services = new Informer<Service>({ ...owned, resource: SERVICES });
    this.budgets = new Informer<Budget>({ ...owned, resource: BUDGETS });
    this.#nodes = new Informer<Node>({
      ...options,
      resource: NODES,
      namespaces: [],
      labelSelector: ZONE_LABEL,
      groupOf: ({ metadata }) => metadata.name,
      onChange: (node) => this.#onNodeChange(node),
    });
  }

  get all(): Pick<Informer<KubeObject>, 'plural' | 'ageMs' | 'isSettled' | 'hasListed' | 'run'>[] {
    return [this.clusters, this.pods, this.secrets, this.services, this.budgets, this.#nodes];
  }

  get areSettled(): boolean {
    return this.all.every(({ isSettled }) => isSettled);
  }

  /** Whether each cache has been filled for that Cluster's namespace. */
  cover(key: string): boolean {
    const [namespace = ''] = key.split('/');
    return this.all.every((cache) => cache.hasListed(namespace));
  }

  get clusterKeys(): string[] {
    return this.clusters.all().map(keyOfObject);
  }

  zoneOf(node: string): string | undefined {
    return this.#zones.get(node);
  }

  /** An informer announces a change as a removal and an addition, and a list as a change of every node. */
  #onNodeChange(node: string): void {
    if (this.#changedNodes.size === 0) queueMicrotask(() => this.#followZones());
    this.#changedNodes.add(node);
  }

  /** Nodes change all the time, and their zones hardly ever. */
  #followZones(): void {
    const moved = new Set<string | undefined>();
    for (const node of this.#changedNodes) {
      const zone = this.#nodes.group(node)[0]?.metadata.labels?.[ZONE_LABEL] || undefined;
      if (zone !== this.#zones.get(node)) moved.add(node);
      if (zone === undefined) this.#zones.delete(node);
      else this.#zones.set(node, zone);
    }
    this.#changedNodes.clear();
    if (moved.size === 0) return;
    for (const pod of this.pods.all()) if (moved.has(pod.spec.nodeName)) this.#onChange(byLabel(pod));
  }
}
