/** Tries admission as a user's pod would, by a dry run, which stores nothing. */
import { CLUSTER_LABEL, SIDECAR_CONTAINER } from '../../operator/cluster/names.ts';
import { newPodSchema } from '../../operator/injection/new-pod.ts';
import type { KubeClient } from '../../operator/kube/client.ts';
import { KubeError } from '../../operator/kube/kube.ts';
import { messageOf } from '../../sidecar/errors/user-error.ts';
import { PODS } from './resources.ts';

/** There is seldom such a Cluster, so the webhook refuses the pod before any quota or policy can. */
const PROBE_NAME = 'ringside-check';

export type Probe = { namespace: string } & (
  | { outcome: 'injected' | 'untouched' }
  | { outcome: 'refused'; status: number | undefined; cause: string }
);

export async function probeAdmission(kube: Pick<KubeClient, 'dryRun'>, namespace: string): Promise<Probe> {
  const securityContext = {
    runAsNonRoot: true,
    allowPrivilegeEscalation: false,
    capabilities: { drop: ['ALL'] },
    seccompProfile: { type: 'RuntimeDefault' },
  };
  const pod = {
    metadata: { namespace, name: PROBE_NAME, labels: { [CLUSTER_LABEL]: PROBE_NAME } },
    spec: { containers: [{ name: 'app', image: `${PROBE_NAME}:never-pulled`, securityContext }] },
  };
  try {
    const { spec } = newPodSchema.parse(await kube.dryRun(PODS, pod));
    const hasSidecar = spec.initContainers?.some(({ name }) => name === SIDECAR_CONTAINER);
    return { namespace, outcome: hasSidecar ? 'injected' : 'untouched' };
  } catch (error) {
    const status = error instanceof KubeError ? error.status : undefined;
    return { namespace, outcome: 'refused', status, cause: messageOf(error) };
  }
}
