import { IMAGE } from './release.ts';

/** Answers every request with its pod's name. */
export const NAMING_APP = `
  process.on('SIGTERM', () => process.exit());
  require('node:http').createServer((_, response) => response.end(process.env.HOSTNAME)).listen(8080);
`;

export interface PodOptions {
  /** JavaScript. Without it the app only sleeps, which is the cheapest way to be a pod. */
  script?: string;
  annotations?: Record<string, string>;
  labels?: Record<string, string>;
  /** Further fields of the app's container, and of the pod's spec. */
  container?: object;
  spec?: object;
}

export function cluster(name: string, spec?: object) {
  return { apiVersion: 'ringside.dev/v1alpha1', kind: 'Cluster', metadata: { name }, spec };
}

export function pod(name: string, clusterName: string | undefined, options: PodOptions = {}) {
  const { metadata, spec } = template(clusterName, options);
  return { apiVersion: 'v1', kind: 'Pod', metadata: { name, ...metadata }, spec };
}

/** Its pods join the Cluster of the same name. */
export function workload(
  kind: 'Deployment' | 'StatefulSet',
  name: string,
  replicas: number,
  options: PodOptions = {},
) {
  const pods = template(name, options);
  const ordering = kind === 'StatefulSet' ? { serviceName: name, podManagementPolicy: 'OrderedReady' } : {};
  const spec = { replicas, selector: { matchLabels: pods.metadata.labels }, template: pods, ...ordering };
  return { apiVersion: 'apps/v1', kind, metadata: { name }, spec };
}

export function job(name: string, clusterName: string, options: PodOptions) {
  const pods = template(clusterName, {
    ...options,
    spec: { restartPolicy: 'Never', terminationGracePeriodSeconds: 30 },
  });
  return {
    apiVersion: 'batch/v1',
    kind: 'Job',
    metadata: { name },
    spec: { backoffLimit: 0, template: pods },
  };
}

export function service(name: string, selector: Record<string, string>, port: number) {
  return { apiVersion: 'v1', kind: 'Service', metadata: { name }, spec: { selector, ports: [{ port }] } };
}

function template(
  clusterName: string | undefined,
  { script, annotations, labels, container, spec }: PodOptions,
) {
  const app = {
    name: 'app',
    image: IMAGE,
    command: script ? ['node', '-e', script] : ['sleep', '3600'],
    securityContext: {
      runAsNonRoot: true,
      allowPrivilegeEscalation: false,
      capabilities: { drop: ['ALL'] },
      seccompProfile: { type: 'RuntimeDefault' },
    },
    ...container,
  };
  return {
    metadata: { labels: { 'ringside.dev/cluster': clusterName, ...labels }, annotations },
    // As PID 1, `sleep` ignores SIGTERM.
    spec: { containers: [app], terminationGracePeriodSeconds: script ? 10 : 1, ...spec },
  };
}
