/** The container, and the volumes, that make a pod a member. */
import { DEFAULT_PORTS } from '../../sidecar/config/address.ts';
import type { Spec } from '../../sidecar/config/spec.ts';
import { CONFIG_FILE, KEYRING_FILE, SIDECAR_CONTAINER, ownedName } from '../cluster/names.ts';
import { annotatedVariables } from './annotations.ts';
import type { NewPod } from './review.ts';

export const SECRET_VOLUME = 'ringside-cluster';
export const NO_TOKEN_VOLUME = 'ringside-no-token';

const SECRET_DIRECTORY = '/etc/ringside';
const TOKEN_DIRECTORY = '/var/run/secrets/kubernetes.io/serviceaccount';
/** The Dockerfile's USER. */
const IMAGE_USER = 65_532;
const DEFAULT_REQUESTS = { cpu: '25m', memory: '96Mi' };

export interface SidecarImage {
  image: string;
  imagePullPolicy: string;
}

/** The Cluster that a pod joins. */
export interface Membership {
  namespace: string;
  clusterName: string;
  spec: Spec;
}

export function sidecarContainer(pod: NewPod, membership: Membership, image: SidecarImage): object {
  return {
    name: SIDECAR_CONTAINER,
    ...image,
    args: ['sidecar'],
    // This makes an init container a native sidecar: it starts before the app, and stops after it.
    restartPolicy: 'Always',
    env: variables(pod, membership),
    ports: [
      { name: 'ring-peer', containerPort: DEFAULT_PORTS.peer, protocol: 'TCP' },
      { name: 'ring-gossip', containerPort: DEFAULT_PORTS.peer, protocol: 'UDP' },
      { name: 'ring-metrics', containerPort: DEFAULT_PORTS.metrics, protocol: 'TCP' },
      ...(membership.spec.ingress
        ? [{ name: 'ring-ingress', containerPort: DEFAULT_PORTS.ingress, protocol: 'TCP' }]
        : []),
    ],
    // The app starts only once this passes, so its first call finds the API listening.
    startupProbe: probe('/startupz', { periodSeconds: 1, failureThreshold: 120 }),
    readinessProbe: probe('/readyz', { periodSeconds: 2, failureThreshold: 3 }),
    livenessProbe: probe('/healthz', { periodSeconds: 10, failureThreshold: 6 }),
    resources: resources(membership.spec),
    securityContext: securityContext(pod),
    terminationMessagePolicy: 'FallbackToLogsOnError',
    volumeMounts: [
      // The whole directory: a subPath mount would never see a new keyring.
      { name: SECRET_VOLUME, mountPath: SECRET_DIRECTORY, readOnly: true },
      // Kubernetes gives the pod's token to every container that has nothing mounted here.
      { name: NO_TOKEN_VOLUME, mountPath: TOKEN_DIRECTORY, readOnly: true },
    ],
  };
}

export function sidecarVolumes({ clusterName }: Membership): object[] {
  return [
    { name: SECRET_VOLUME, secret: { secretName: ownedName(clusterName) } },
    // Empty, but no emptyDir, which `kubectl drain` and node autoscalers take for data worth keeping.
    { name: NO_TOKEN_VOLUME, downwardAPI: {} },
  ];
}

function variables(pod: NewPod, { namespace, clusterName, spec }: Membership): object[] {
  const literals = {
    RINGSIDE_KEYRING: `${SECRET_DIRECTORY}/${KEYRING_FILE}`,
    RINGSIDE_CONFIG: `${SECRET_DIRECTORY}/${CONFIG_FILE}`,
    // The pod's search path supplies the cluster's domain, which is not always cluster.local.
    RINGSIDE_SEEDS: `${ownedName(clusterName)}.${namespace}.svc:${DEFAULT_PORTS.peer}`,
    ...annotatedVariables(pod.metadata.annotations ?? {}, spec),
  };
  return [
    { name: 'RINGSIDE_NAME', valueFrom: { fieldRef: { fieldPath: 'metadata.name' } } },
    { name: 'RINGSIDE_BIND', valueFrom: { fieldRef: { fieldPath: 'status.podIP' } } },
    ...Object.entries(literals).map(([name, value]) => ({ name, value })),
  ];
}

function probe(path: string, timing: { periodSeconds: number; failureThreshold: number }): object {
  return { httpGet: { path, port: DEFAULT_PORTS.metrics }, timeoutSeconds: 3, ...timing };
}

/** Autoscalers need a request on every container. A stated limit stands in for one, and ours might exceed it. */
function resources({ sidecar }: Spec): object {
  const { requests, limits } = sidecar.resources ?? {};
  const defaults = Object.entries(DEFAULT_REQUESTS).filter(([name]) => limits?.[name] === undefined);
  return { requests: { ...Object.fromEntries(defaults), ...requests }, limits };
}

/** Passes the `restricted` Pod Security Standard, whatever the pod's own context says. */
function securityContext({ spec }: NewPod): object {
  return {
    runAsNonRoot: true,
    // Stated only to escape root: some platforms assign each namespace its own users.
    ...(spec.securityContext?.runAsUser === 0 ? { runAsUser: IMAGE_USER } : {}),
    allowPrivilegeEscalation: false,
    readOnlyRootFilesystem: true,
    capabilities: { drop: ['ALL'] },
    seccompProfile: { type: 'RuntimeDefault' },
  };
}
