/** The operator's composition root. */
import { once } from 'node:events';
import type { Server } from 'node:http';
import { hostname } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { createHealthServer } from '../sidecar/telemetry/health-server.ts';
import { createLogger } from '../sidecar/telemetry/logger.ts';
import { Metrics } from '../sidecar/telemetry/metrics.ts';
import { whenListening } from '../sidecar/transport/listen.ts';
import { repeat } from './backoff.ts';
import { Events } from './events.ts';
import { KubeClient } from './kube/client.ts';
import { Credentials } from './kube/credentials.ts';
import { OwnObjects } from './kube/own-objects.ts';
import { Leadership } from './leadership.ts';
import { LedgerGateway } from './ledger/gateway.ts';
import { Fleet } from './members/fleet.ts';
import { registerOperatorGauges, registerOperatorMetrics } from './metrics.ts';
import { Caches } from './reconciler/caches.ts';
import { LastKeys } from './reconciler/last-keys.ts';
import { Reconciler } from './reconciler/reconciler.ts';
import { WorkQueue } from './reconciler/work-queue.ts';
import type { OperatorSettings } from './settings.ts';
import { expiresAtMs } from './webhook/certificate.ts';
import { createWebhook } from './webhook/webhook.ts';

const QUEUE_LIMITS = { concurrency: 4, coalesceMs: 100, retry: { firstMs: 250, maxMs: 30_000 } };
/** A Service goes on sending to a pod for a moment after that pod has been told to stop. */
const WEBHOOK_LINGER_MS = 3000;

/** Runs until `signal` aborts, and returns once it has stopped. */
export async function runOperator(settings: OperatorSettings, signal: AbortSignal): Promise<void> {
  const log = createLogger(settings.logLevel, { component: 'operator' });
  const registry = new Metrics();
  const metrics = registerOperatorMetrics(registry);
  const credentials = Credentials.fromEnvironment();
  const createClient = (): KubeClient => new KubeClient(credentials, metrics.kubernetesRequests);
  const kube = createClient();
  const own = new OwnObjects(kube, settings.namespace, settings.deployment);

  const queue: WorkQueue = new WorkQueue({ ...QUEUE_LIMITS, work: (key) => reconciler.reconcile(key) });
  const onChange = (key: string): void => queue.add(key);
  const caches = new Caches({ kube, namespaces: settings.watchNamespaces, onChange, log });
  const ledger = new LedgerGateway({
    createClient,
    namespaces: settings.watchNamespaces,
    metrics: registry,
    log,
    signal,
  });
  const fleet = new Fleet(onChange, ledger);
  const lastKeys = new LastKeys();
  // In a pod the process id is always the same, so a container that crashed takes its Lease straight back.
  const identity = `${hostname()}_${process.pid}`;
  const leadership = new Leadership({
    own,
    identity,
    onElected: () => caches.clusterKeys.forEach(onChange),
    log,
  });
  const events = new Events(kube, metrics.events, log);
  const reconciler = new Reconciler({ kube, caches, fleet, lastKeys, leadership, events, metrics, log });
  const webhook = settings.webhook
    ? createWebhook({ settings, kube, own, lastKeys, metrics, log })
    : undefined;

  registerOperatorGauges(registry, {
    clusters: () => caches.clusters.all(),
    caches: () => caches.all,
    isLeader: () => leadership.isLeader,
    queueDepth: () => queue.depth,
    linkCount: () => fleet.linkCount,
    certificateExpiresAtMs: () => webhook?.certificate.served && expiresAtMs(webhook.certificate.served),
  });
  const health = createHealthServer(registry, {
    '/readyz': () => {
      if (webhook?.certificate.isTrusted === false)
        return "the API server does not yet trust the webhook's certificate";
      return caches.areSettled ? undefined : 'the caches are not yet filled';
    },
  });

  if (webhook) await listenEverywhere(webhook.server.server, settings.webhookPort, '--webhook-port');
  await listenEverywhere(health, settings.metricsPort, '--metrics-port');
  log.info({ sidecarImage: settings.sidecarImage, namespaces: settings.watchNamespaces }, 'started');
  const loops = [leadership, ...caches.all].map((loop) => loop.run(signal));
  if (webhook) loops.push(repeat(webhook.certificate, log, signal));
  if (!signal.aborted) await once(signal, 'abort');

  log.info('stopping');
  queue.stop();
  fleet.close();
  webhook?.server.leave();
  await Promise.all([...loops, sleep(webhook ? WEBHOOK_LINGER_MS : 0)]);
  const servers = webhook ? [webhook.server.server, health] : [health];
  await Promise.all(servers.map((server) => once(server.close(), 'close')));
}

function listenEverywhere(server: Server, port: number, flag: string): Promise<void> {
  // Given no host, Node.js takes IPv6 and IPv4 where it can, and IPv4 where it cannot.
  return whenListening(server.listen(port), { host: '::', port }, flag);
}
