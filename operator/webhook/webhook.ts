import type { Logger } from '../../sidecar/telemetry/logger.ts';
import type { OwnObjects } from '../kube/own-objects.ts';
import type { OperatorMetrics } from '../metrics.ts';
import type { Sources } from '../reconciler/observe.ts';
import type { OperatorSettings } from '../settings.ts';
import { Admission } from './admission.ts';
import { CertificateKeeper } from './certificate-keeper.ts';
import type { CertificateSource } from './certificate-source.ts';
import type { ServingCertificate } from './certificate.ts';
import { ProvidedCertificate } from './provided-certificate.ts';
import { WebhookServer } from './server.ts';

export interface WebhookOptions extends Pick<Sources, 'kube' | 'lastKeys'> {
  settings: OperatorSettings;
  own: OwnObjects;
  metrics: OperatorMetrics;
  log: Logger;
}

/** The caller makes the server listen, and runs the certificate's chore. */
export function createWebhook(options: WebhookOptions): {
  server: WebhookServer;
  certificate: CertificateSource;
} {
  const { settings, kube, own, metrics, log } = options;
  const admission = new Admission(options, {
    image: settings.sidecarImage,
    imagePullPolicy: settings.sidecarPullPolicy,
  });
  const server = new WebhookServer({
    judge: (request) => admission.judge(request),
    admissions: metrics.admissions,
    log,
  });
  const serve = (certificate: ServingCertificate): void => server.serve(certificate);
  const { webhookName: name, certificateLifetime: lifetimeMs, certificateSecret } = settings;
  const certificate =
    certificateSecret === undefined
      ? new CertificateKeeper({ kube, own, name, lifetimeMs, serve, log })
      : new ProvidedCertificate(own, certificateSecret, serve);
  return { server, certificate };
}
