/** The container, and the volumes, that make a pod a member. */
import { DEFAULT_PORTS } from '../../sidecar/config/address.ts';
import type { Spec } from '../../sidecar/config/spec.ts';
import { CONFIG_FILE, KEYRING_FILE, SIDECAR_CONTAINER, ownedName } from '../cluster/names.ts';
import { sidecarHook, type HookFacts } from './hooks.ts';
import type { NewPod } from './new-pod.ts';

export const SECRET_VOLUME = 'ringside-cluster';
export const NO_TOKEN_VOLUME = 'ringside-no-token';
export const LEDGER_VOLUME = 'ringside-ledger';

const SECRET_DIRECTORY = '/etc/ringside';
const LEDGER_DIRECTORY = '/etc/ringside-ledger';
const DATA_DIRECTORY = '/var/lib/ringside';
const TOKEN_DIRECTORY = '/var/run/secrets/kubernetes.io/serviceaccount';
/** The Dockerfile's USER. */
export const IMAGE_USER = 65_532;
const DEFAULT_REQUESTS = { cpu: '25m', memory: '96Mi' };

export interface SidecarImage {
  image: string;
  imagePullPolicy: string;
}

export interface SidecarFacts extends HookFacts {
  /** Unknown for a manifest that leaves it to `kubectl`. */
  namespace: string | undefined;
  clusterName: string;
  image: SidecarImage;
}

export function sidecarContainer(facts: SidecarFacts): object {
  const { pod, spec, image, tuning } = facts;
  return {
    name: SIDECAR_CONTAINER,
    ...image,
    args: ['sidecar'],
    // This makes an init container a native sidecar: it starts before the app, and stops after it.
    restartPolicy: 'Always',
    env: variables(facts),
    ports: [
      { name: 'ring-peer', containerPort: DEFAULT_PORTS.peer, protocol: 'TCP' },
      { name: 'ring-gossip', containerPort: DEFAULT_PORTS.peer, protocol: 'UDP' },
      { name: 'ring-metrics', containerPort: DEFAULT_PORTS.metrics, protocol: 'TCP' },
      ...(spec.ingress
        ? [{ name: 'ring-ingress', containerPort: DEFAULT_PORTS.ingress, protocol: 'TCP' }]
        : []),
    ],
    // The app starts only once this passes, so its first call finds the API listening.
    startupProbe: probe('/startupz', { periodSeconds: 1, failureThreshold: 120 }),
    readinessProbe: probe('/readyz', { periodSeconds: 1, failureThreshold: 3 }),
    livenessProbe: probe('/healthz', { periodSeconds: 10, failureThreshold: 6 }),
    lifecycle: { preStop: sidecarHook(facts) },
    resources: resources(pod, spec),
    securityContext: securityContext(pod),
    terminationMessagePolicy: 'FallbackToLogsOnError',
    volumeMounts: [
      // The whole directory: a subPath mount would never see a new keyring.
      { name: SECRET_VOLUME, mountPath: SECRET_DIRECTORY, readOnly: true },
      // Kubernetes gives the pod's token to every container that has nothing mounted here.
      { name: NO_TOKEN_VOLUME, mountPath: TOKEN_DIRECTORY, readOnly: true },
      ...(spec.ledger.secretName
        ? [{ name: LEDGER_VOLUME, mountPath: LEDGER_DIRECTORY, readOnly: true }]
        : []),
      ...(tuning.dataVolume ? [{ name: tuning.dataVolume.name, mountPath: DATA_DIRECTORY }] : []),
    ],
  };
}

export function sidecarVolumes(clusterName: string, { ledger: { secretName } }: Spec): object[] {
  return [
    { name: SECRET_VOLUME, secret: { secretName: ownedName(clusterName) } },
    // Empty, but no emptyDir, which `kubectl drain` and node autoscalers take for data worth keeping.
    { name: NO_TOKEN_VOLUME, downwardAPI: {} },
    ...(secretName ? [{ name: LEDGER_VOLUME, secret: { secretName } }] : []),
  ];
}

function variables({ namespace, clusterName, spec, tuning, hookToken }: SidecarFacts): object[] {
  const service =
    namespace === undefined ? ownedName(clusterName) : `${ownedName(clusterName)}.${namespace}.svc`;
  const literals = {
    RINGSIDE_KEYRING: `${SECRET_DIRECTORY}/${KEYRING_FILE}`,
    RINGSIDE_CONFIG: `${SECRET_DIRECTORY}/${CONFIG_FILE}`,
    // The pod's search path supplies the cluster's domain, which is not always cluster.local.
    RINGSIDE_SEEDS: `${service}:${DEFAULT_PORTS.peer}`,
    RINGSIDE_HOOK_TOKEN: hookToken,
    RINGSIDE_LEDGER_SECRET: spec.ledger.secretName && LEDGER_DIRECTORY,
    RINGSIDE_DATA_DIR: tuning.dataVolume && DATA_DIRECTORY,
    RINGSIDE_WEIGHT: tuning.weight?.toString(),
    RINGSIDE_RINGS: tuning.rings?.join(','),
    RINGSIDE_APP: tuning.appPort === undefined ? undefined : `http://127.0.0.1:${tuning.appPort}`,
  };
  return [
    { name: 'RINGSIDE_NAME', valueFrom: { fieldRef: { fieldPath: 'metadata.name' } } },
    { name: 'RINGSIDE_BIND', valueFrom: { fieldRef: { fieldPath: 'status.podIP' } } },
    ...Object.entries(literals).flatMap(([name, value]) => (value === undefined ? [] : { name, value })),
  ];
}

function probe(path: string, timing: { periodSeconds: number; failureThreshold: number }): object {
  return { httpGet: { path, port: DEFAULT_PORTS.metrics }, timeoutSeconds: 3, ...timing };
}

/**
 * Autoscalers need a request on every container. A stated limit stands in for one, and so does an amount
 * for the whole pod. Ours might exceed either, and the API server would then refuse the pod.
 */
function resources({ spec: pod }: NewPod, { sidecar }: Spec): object {
  const { requests, limits } = sidecar.resources ?? {};
  const stated = { ...limits, ...pod.resources?.requests, ...pod.resources?.limits };
  const defaults = Object.entries(DEFAULT_REQUESTS).filter(([name]) => !(name in stated));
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
