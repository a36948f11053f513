import type { Kube } from './kube.ts';
import { DEPLOYMENTS, type KubeObject, type Resource } from './resources.ts';

/** What the operator keeps for itself, in its own namespace: the Lease, and the webhook's certificate. */
export class OwnObjects {
  readonly namespace: string;
  readonly #kube: Kube;
  readonly #deployment: string | undefined;

  constructor(kube: Kube, namespace: string, deployment: string | undefined) {
    this.namespace = namespace;
    this.#kube = kube;
    this.#deployment = deployment;
  }

  get<Item extends KubeObject>(resource: Resource<Item>, name: string): Promise<Item | undefined> {
    return this.#kube.get(resource, { namespace: this.namespace, name });
  }

  /** Sets the object's top-level `fields`, or creates it. Fails with a conflict if it is no longer as `found`. */
  async put(resource: Resource, name: string, found: KubeObject | undefined, fields: object): Promise<void> {
    if (!found) {
      const metadata = { namespace: this.namespace, name, ownerReferences: await this.#owners() };
      return this.#kube.write({ verb: 'create', resource, object: { metadata, ...fields } });
    }
    const operations = Object.entries(fields).map(
      ([field, value]: [string, unknown]) => ({ op: 'add', path: `/${field}`, value }) as const,
    );
    return this.#kube.write({ verb: 'patch', resource, object: found, operations });
  }

  /** Owned by the Deployment, they go with the release, even if a stopping pod makes one again. */
  async #owners(): Promise<object[]> {
    const name = this.#deployment;
    if (name === undefined) return [];
    const deployment = await this.get(DEPLOYMENTS, name);
    if (!deployment) throw new Error(`the Deployment ${this.namespace}/${name} is gone`);
    return [
      { apiVersion: DEPLOYMENTS.apiVersion, kind: DEPLOYMENTS.kind, name, uid: deployment.metadata.uid },
    ];
  }
}
