/** Kubernetes objects as the operator's schemas leave them. */
import { formatKeyring, generateKeyring } from '../../../sidecar/crypto/keyring.ts';
import type { Cluster, Pod, Secret, Service } from '../../../operator/kube/resources.ts';
import { planSecret } from '../../../operator/reconciler/plan-secret.ts';
import { planService } from '../../../operator/reconciler/plan-service.ts';

export const KEYRING = generateKeyring();
export const KEYRING_DATA = btoa(formatKeyring(KEYRING));

export function metadata(name: string, more: object = {}) {
  return { name, namespace: 'shop', uid: `uid-${name}`, resourceVersion: '1', ...more };
}

export function aCluster(spec: unknown = {}): Cluster {
  return { metadata: metadata('docs', { generation: 1 }), spec };
}

export function aPod(name: string, more: object = {}): Pod {
  return {
    metadata: metadata(name, more),
    spec: { initContainers: [{ name: 'ringside' }] },
    status: {
      phase: 'Running',
      podIP: '10.0.0.1',
      initContainerStatuses: [{ name: 'ringside', state: { running: {} } }],
    },
  };
}

function stored({ object }) {
  return { ...object, metadata: metadata(object.metadata.name, object.metadata) };
}

export const secretOf = (cluster: Cluster): Secret => stored(planSecret(cluster, undefined, KEYRING).write!);
export const serviceOf = (cluster: Cluster): Service => stored(planService(cluster, undefined).write!);

/** Applies the `add` steps of a JSON Patch to a copy, as the API server would. */
export function patched<Document>(document: Document, operations): Document {
  const copy = structuredClone(document);
  for (const { path, value } of operations) {
    const steps = path.split('/').slice(1);
    const last = steps.pop();
    const parent = steps.reduce((node, step) => node[step], copy);
    if (Array.isArray(parent)) parent.splice(Number(last), 0, structuredClone(value));
    else parent[last] = structuredClone(value);
  }
  return copy;
}
