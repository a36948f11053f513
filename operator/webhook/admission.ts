import { generateKeyring } from '../../sidecar/crypto/keyring.ts';
import { quote } from '../../sidecar/errors/quote.ts';
import { UserError, messageOf } from '../../sidecar/errors/user-error.ts';
import { CLUSTER_LABEL, ownedName } from '../cluster/names.ts';
import { readSpec, type SpecReading } from '../cluster/read-spec.ts';
import { inject } from '../injection/inject.ts';
import type { SidecarImage } from '../injection/sidecar-container.ts';
import { isConflict } from '../kube/kube.ts';
import { CLUSTERS, SECRETS, type Cluster } from '../kube/resources.ts';
import { observeSecret, type Sources } from '../reconciler/observe.ts';
import { planSecret } from '../reconciler/plan-secret.ts';
import type { AdmissionRequest, Verdict } from './review.ts';

/** The reconciler, and the admission of sibling pods, may be writing the same Secret. */
export const MAX_ATTEMPTS = 3;
const CLUSTER_NAME = /^[a-z0-9][a-z0-9-]*$/;

/** Decides on new pods. It reads past the caches: a Cluster and its pods are often applied together. */
export class Admission {
  readonly #sources: Pick<Sources, 'kube' | 'lastKeys'>;
  readonly #image: SidecarImage;

  constructor(sources: Pick<Sources, 'kube' | 'lastKeys'>, image: SidecarImage) {
    this.#sources = sources;
    this.#image = image;
  }

  async judge(request: AdmissionRequest): Promise<Verdict> {
    for (let attempt = 1; ; attempt++) {
      try {
        return await this.#admit(request);
      } catch (error) {
        if (error instanceof UserError) return { result: 'refused', message: error.message };
        if (isConflict(error) && attempt < MAX_ATTEMPTS) continue;
        return { result: 'error', message: `the Ringside operator failed: ${messageOf(error)}` };
      }
    }
  }

  async #admit({ namespace, dryRun, object: pod }: AdmissionRequest): Promise<Verdict> {
    const clusterName = pod.metadata.labels?.[CLUSTER_LABEL];
    if (clusterName === undefined) return { result: 'admitted', patch: [], warnings: [] };

    const cluster = await this.#findCluster(namespace, clusterName);
    const reading = readSpec(cluster);
    if (!reading.isValid) throw new UserError(`mend the Cluster ${clusterName} first: ${reading.fault}`);
    const workloadKind = pod.metadata.ownerReferences?.find(({ controller }) => controller)?.kind;
    const injection = inject(pod, {
      namespace,
      clusterName,
      spec: reading.spec,
      image: this.#image,
      workloadKind,
    });
    await this.#prepareSecret(cluster, reading, dryRun);
    return { result: 'admitted', ...injection };
  }

  async #findCluster(namespace: string, name: string): Promise<Cluster> {
    // Labels are validated only after admission, and an empty name would ask for the whole list.
    const cluster = CLUSTER_NAME.test(name)
      ? await this.#sources.kube.get(CLUSTERS, { namespace, name })
      : undefined;
    if (cluster && !cluster.metadata.deletionTimestamp) return cluster;
    throw new UserError(
      `the label ${CLUSTER_LABEL} is ${quote(name)}, but the namespace ${namespace} has no such Cluster; ` +
        `create it, or use a name from \`kubectl get ring -n ${namespace}\``,
    );
  }

  /** The kubelet backs off for up to two minutes from a pod whose Secret is missing. */
  async #prepareSecret(cluster: Cluster, reading: SpecReading, dryRun: boolean): Promise<void> {
    const { namespace, name } = cluster.metadata;
    const { kube } = this.#sources;
    const secret = await kube.get(SECRETS, { namespace, name: ownedName(name) });
    const facts = await observeSecret(this.#sources, { cluster, reading, secret });
    const { write, fault } = planSecret(facts, Date.now(), generateKeyring());
    if (fault && fault.reason !== 'Provisioning') {
      throw new UserError(`the Cluster ${name} cannot take pods. ${fault.message}`);
    }
    if (write && !dryRun) await kube.write(write);
  }
}
