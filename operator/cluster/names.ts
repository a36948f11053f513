/** The names by which a Cluster, its pods and the objects made for it find each other. */
import { API_GROUP } from '../../sidecar/config/spec.ts';

/** On a pod, and on each object made for a Cluster: the Cluster's name. */
export const CLUSTER_LABEL = `${API_GROUP}/cluster`;
export const MANAGED_BY_LABEL = 'app.kubernetes.io/managed-by';
export const MANAGED_BY = 'ringside';
/** The injector sets it on the pods that the Cluster's PodDisruptionBudget covers. */
export const BUDGET_LABEL = `${API_GROUP}/budgeted`;

/** What users put on a pod. */
export const ANNOTATIONS = {
  weight: `${API_GROUP}/weight`,
  rings: `${API_GROUP}/rings`,
  appPort: `${API_GROUP}/app-port`,
  appContainer: `${API_GROUP}/app-container`,
  dataVolume: `${API_GROUP}/data-volume`,
} as const;
/** On a Cluster: each new value starts a key rotation. */
export const ROTATE_ANNOTATION = `${API_GROUP}/rotate` as const;
/** The operator changes it on a pod, so that the kubelet refreshes the pod's copy of the Secret at once. */
export const KEYRING_STEP_ANNOTATION = `${API_GROUP}/keyring-step` as const;

export const SIDECAR_CONTAINER = 'ringside';
export const KEYRING_FILE = 'keyring.json';
export const ROTATION_FILE = 'rotation.json';
export const CONFIG_FILE = 'cluster.json';

const OWNED_PREFIX = 'ringside-';
export const MAX_SERVICE_NAME_LENGTH = 63;
export const MAX_CLUSTER_NAME_LENGTH = MAX_SERVICE_NAME_LENGTH - OWNED_PREFIX.length;

/** The name of a Cluster's Secret, its headless Service and its PodDisruptionBudget. */
export function ownedName(clusterName: string): string {
  return `${OWNED_PREFIX}${clusterName}`;
}

/** Names a Cluster in queues, caches and logs. */
export function clusterKey(namespace: string | undefined, name: string | undefined): string {
  return `${namespace}/${name}`;
}

/** The same, for an object of any kind. */
export function keyOfObject({ metadata }: { metadata: { namespace?: string; name: string } }): string {
  return clusterKey(metadata.namespace, metadata.name);
}
