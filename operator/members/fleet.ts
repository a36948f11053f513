import type { LedgerGateway } from '../ledger/gateway.ts';
import { ClusterLinks, type LinkPlan } from './cluster-links.ts';
import type { Report } from './member-link.ts';

/** By the pod's UID. */
export type Reports = ReadonlyMap<string, Report>;

/** The links to the members of every Cluster, by `clusterKey`. */
export class Fleet {
  readonly #clusters = new Map<string, ClusterLinks>();
  readonly #onChange: (key: string) => void;
  readonly #ledger: LedgerGateway | undefined;
  #isClosed = false;

  /** `onChange` is called when a Cluster's reports change, and not for a heartbeat. */
  constructor(onChange: (key: string) => void, ledger?: LedgerGateway) {
    this.#onChange = onChange;
    this.#ledger = ledger;
  }

  get linkCount(): number {
    return [...this.#clusters.values()].reduce((sum, { linkCount }) => sum + linkCount, 0);
  }

  reports(key: string, clusterId: string): Reports | undefined {
    const links = this.#clusters.get(key);
    return links?.clusterId === clusterId ? links.reports() : undefined;
  }

  /** Without a plan, closes the Cluster's links. */
  update(key: string, plan: LinkPlan | undefined): void {
    const links = this.#clusters.get(key);
    if (plan && links?.clusterId === plan.clusterId) return links.update(plan);
    links?.close();
    this.#clusters.delete(key);
    if (!plan || this.#isClosed) return;
    const [namespace = '', name = ''] = key.split('/');
    const offer = this.#ledger?.offerTo({ namespace, name, uid: plan.clusterId });
    this.#clusters.set(key, new ClusterLinks(plan, () => this.#onChange(key), offer));
  }

  close(): void {
    this.#isClosed = true;
    for (const key of this.#clusters.keys()) this.update(key, undefined);
  }
}
