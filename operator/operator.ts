/** The operator's composition root. */
import { once } from 'node:events';
import type { Server } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { createHealthServer } from '../sidecar/telemetry/health-server.ts';
import { createLogger } from '../sidecar/telemetry/logger.ts';
import { Metrics } from '../sidecar/telemetry/metrics.ts';
import { whenListening } from '../sidecar/transport/listen.ts';
import { KubeClient } from './kube/client.ts';
import { Fleet } from './members/fleet.ts';
import { registerOperatorGauges, registerOperatorMetrics } from './metrics.ts';
import { Caches } from './reconciler/caches.ts';
import { Reconciler } from './reconciler/reconciler.ts';
import { WorkQueue } from './reconciler/work-queue.ts';
import type { OperatorSettings } from './settings.ts';
import { Admission } from './webhook/admission.ts';
import { CertificateKeeper } from './webhook/certificate-keeper.ts';
import { WebhookServer } from './webhook/server.ts';

const QUEUE_LIMITS = { concurrency: 4, coalesceMs: 100, retry: { firstMs: 250, maxMs: 60_000 } };
/** A Service goes on sending to a pod for a moment after that pod has been told to stop. */
const WEBHOOK_LINGER_MS = 3000;

/** Runs until `signal` aborts, and returns once it has stopped. */
export async function runOperator(settings: OperatorSettings, signal: AbortSignal): Promise<void> {
  const log = createLogger(settings.logLevel, { component: 'operator' });
  const registry = new Metrics();
  const metrics = registerOperatorMetrics(registry);
  const kube = KubeClient.fromEnvironment(metrics.kubernetesRequests);

  const queue: WorkQueue = new WorkQueue({ ...QUEUE_LIMITS, work: (key) => reconciler.reconcile(key) });
  const caches = new Caches(kube, log, (key) => queue.add(key));
  const fleet = new Fleet((key) => queue.add(key));
  const reconciler = new Reconciler({ kube, caches, fleet, metrics, log });

  const image = { image: settings.sidecarImage, imagePullPolicy: settings.sidecarPullPolicy };
  const admission = new Admission(kube, image);
  const webhook = new WebhookServer({
    judge: (request) => admission.judge(request),
    admissions: metrics.admissions,
    log,
  });
  const certificate = new CertificateKeeper({
    kube,
    namespace: settings.namespace,
    name: settings.webhookName,
    serve: (serving) => webhook.serve(serving),
    log,
  });

  registerOperatorGauges(registry, {
    clusters: () => caches.clusters.all(),
    caches: () => caches.all,
    queueDepth: () => queue.depth,
    linkCount: () => fleet.linkCount,
    certificateExpiresAtMs: () => certificate.expiresAtMs,
  });
  const health = createHealthServer(registry, {
    '/readyz': () => {
      if (!certificate.isTrusted) return "the API server does not yet trust the webhook's certificate";
      return caches.areFilled ? undefined : 'the caches are not yet filled';
    },
  });

  await listenEverywhere(webhook.server, settings.webhookPort, '--webhook-port');
  await listenEverywhere(health, settings.metricsPort, '--metrics-port');
  log.info({ sidecarImage: settings.sidecarImage }, 'started');
  const loops = [certificate, ...caches.all].map((loop) => loop.run(signal));
  if (!signal.aborted) await once(signal, 'abort');

  log.info('stopping');
  queue.stop();
  fleet.close();
  webhook.leave();
  await Promise.all([...loops, sleep(WEBHOOK_LINGER_MS)]);
  await Promise.all([webhook.server, health].map((server) => once(server.close(), 'close')));
}

function listenEverywhere(server: Server, port: number, flag: string): Promise<void> {
  // Given no host, Node.js takes IPv6 and IPv4 where it can, and IPv4 where it cannot.
  return whenListening(server.listen(port), { host: '::', port }, flag);
}
