/** A ring of real pods behind a Service, and a pod that loads it. The benchmark uses this too. */
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';
import { cluster, pod, service, workload } from './manifests.ts';
import type { Namespace } from './namespace.ts';

export const RING = 'ring';

export interface Tally {
  sent: number;
  /** Of those, how many reached an app. */
  delivered: number;
  failed: number;
  failures: string[];
  duplicates: number;
  slowestMs: number;
  /** Echoed over WebSockets. */
  messages: number;
  /** How often a room went to another pod. */
  moves: number;
  overlaps: string[];
}

/** With default settings throughout: the strategy, the grace period and, but for `spec`, the Cluster's. */
export async function createLoadedRing(namespace: Namespace, size: number, spec: object = {}): Promise<void> {
  const data = { 'app.cjs': await bundled('app.mjs'), 'driver.cjs': await bundled('driver.mjs') };
  await namespace.apply(
    { apiVersion: 'v1', kind: 'ConfigMap', metadata: { name: 'code' }, data },
    '--server-side',
  );
  // With no request, a pod gets next to no CPU while others start. Real callers are on other machines.
  const running = (file: string, cpu: string) => ({
    container: {
      resources: { requests: { cpu } },
      command: ['node', `/code/${file}`],
      volumeMounts: [{ name: 'code', mountPath: '/code' }],
    },
    spec: { volumes: [{ name: 'code', configMap: { name: 'code' } }], terminationGracePeriodSeconds: 30 },
  });
  await namespace.apply(service('driver', { role: 'driver' }, 9001));
  await namespace.apply(service(RING, { 'ringside.dev/cluster': RING }, 7403));
  await namespace.apply(
    pod('driver', undefined, { ...running('driver.cjs', '500m'), labels: { role: 'driver' } }),
  );
  await namespace.kubectl('wait', 'pod/driver', '--for=condition=Ready', '--timeout=60s');
  await namespace.apply(
    cluster(RING, { ...spec, app: { port: 8080 }, ingress: { keyFrom: [{ path: '/docs/:key' }] } }),
  );
  await namespace.apply(workload('Deployment', RING, size, running('app.cjs', '50m')));
  await namespace.kubectl('rollout', 'status', `deployment/${RING}`, '--timeout=140s');
}

/** Runs `action` under `rate` requests a second, three in four of them POSTs, and 60 WebSockets in 30 rooms. */
export async function underLoad(
  namespace: Namespace,
  rate: number,
  action: () => Promise<unknown>,
): Promise<Tally> {
  const tell = (path: string): Promise<Tally> =>
    namespace.evaluate('driver', `return (await fetch('http://127.0.0.1:9000${path}')).json();`);
  await tell(`/start?rate=${rate}`);
  await action().catch(async (error: unknown) => {
    await tell('/stop');
    throw error;
  });
  return tell('/stop');
}

/** Until the last old pod has gone. */
export async function restartRing(namespace: Namespace): Promise<void> {
  const old = (await namespace.pods(RING)).map((name) => `pod/${name}`);
  await namespace.kubectl('rollout', 'restart', `deployment/${RING}`);
  await namespace.kubectl('rollout', 'status', `deployment/${RING}`, '--timeout=140s');
  await namespace.kubectl('wait', ...old, '--for=delete', '--timeout=60s');
}

async function bundled(file: string): Promise<string | undefined> {
  const entryPoints = [fileURLToPath(new URL(`../pods/${file}`, import.meta.url))];
  const { outputFiles } = await build({
    entryPoints,
    bundle: true,
    platform: 'node',
    minify: true,
    write: false,
  });
  return outputFiles[0]?.text;
}
