/** Kubernetes objects as the operator's schemas leave them. */
import { formatKeyring, generateKeyring } from '../../../sidecar/crypto/keyring.ts';
import { VERSION } from '../../../sidecar/config/version.ts';
import type { Cluster, Pod } from '../../../operator/kube/resources.ts';
import { readSpec } from '../../../operator/cluster/read-spec.ts';
import type { Observed } from '../../../operator/reconciler/observe.ts';
import { planBudget } from '../../../operator/reconciler/plan-budget.ts';
import { planSecret } from '../../../operator/reconciler/plan-secret.ts';
import { planService } from '../../../operator/reconciler/plan-service.ts';

export const NOW_MS = Date.parse('2030-01-01T00:00:00.500Z');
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
    spec: { nodeName: 'node', initContainers: [{ name: 'ringside' }] },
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

export function aStatus(more: object = {}) {
  const keys = { primaryKey: KEYRING.primary, keys: [KEYRING.primary] };
  const ring = { rings: ['default'], members: 3, checksum: 'same', oldest: 'a' };
  return { serving: true, ...ring, ...keys, blocked: [], version: VERSION, ...more };
}

export const reporting = (more: object = {}) => ({ state: 'reporting', status: aStatus(more) }) as const;

/** The reports of the pods a, b, c… in that order. */
export function reports(...all) {
  return new Map(all.map((report, index) => [`uid-${'abcdef'[index]}`, report]));
}

/** A Cluster with three pods that agree, and its objects as they were made for the default spec. */
export function healthy(changes: Partial<Observed> = {}): Observed {
  const cluster = aCluster();
  const facts = { cluster, reading: readSpec(cluster) };
  return {
    cluster,
    reading: readSpec(changes.cluster ?? cluster),
    secret: stored(planSecret(facts, NOW_MS, KEYRING).write),
    service: stored(planService(cluster, undefined).write),
    budget: stored(planBudget(facts).write),
    pods: [aPod('a'), aPod('b'), aPod('c')],
    zones: new Map([['node', 'east']]),
    reports: reports(reporting(), reporting(), reporting()),
    ...changes,
  };
}

/** Applies the `add` steps of a JSON Patch to a copy, as the API server would. */
export function patched<Document>(document: Document, operations): Document {
  const copy = structuredClone(document);
  for (const { path, value } of operations) {
    const steps = path
      .split('/')
      .slice(1)
      .map((step) => step.replaceAll('~1', '/'));
    const last = steps.pop();
    const parent = steps.reduce((node, step) => node[step], copy);
    if (Array.isArray(parent)) parent.splice(Number(last), 0, structuredClone(value));
    else parent[last] = structuredClone(value);
  }
  return copy;
}
