import { once } from 'node:events';
import { issueCertificate } from '../../../operator/webhook/certificate.ts';
import { WebhookServer } from '../../../operator/webhook/server.ts';

/** The operator's webhook, for calls that never come to a verdict. `target` has the options of a client. */
export async function startWebhook() {
  const certificate = await issueCertificate('webhook.test', Date.now(), 3_600_000);
  const webhook = new WebhookServer({});
  webhook.serve(certificate);
  const { server } = webhook;
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return {
    server,
    target: {
      host: '127.0.0.1',
      port: server.address().port,
      servername: 'webhook.test',
      ca: certificate.ca,
    },
  };
}
