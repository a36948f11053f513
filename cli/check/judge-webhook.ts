import { X509Certificate } from 'node:crypto';
import { instant } from '../../operator/cluster/status-schema.ts';
import { REINSTALL, failure, pass, skipped, unseen, type Finding } from './finding.ts';
import type { Observed } from './observe.ts';
import { logsCommand, setupOf } from './operator-setup.ts';
import type { Deployment, WebhookConfiguration } from './resources.ts';

const PEM = /-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----/g;

export function judgeWebhook({ scope, operators, webhook }: Observed, nowMs: number): Finding[] {
  if (webhook.state !== 'seen') return [unseen('webhook', webhook), unseen('ca-bundle', webhook)];
  const deployment = operators.state === 'seen' ? operators.value[0]?.deployment : undefined;
  const isWanted = deployment && setupOf(deployment).hasWebhook;
  if (!webhook.value?.webhooks.length) {
    if (isWanted)
      return [failure('webhook', 'No webhook is configured, so new pods get no sidecar.', REINSTALL)];
    if (deployment)
      return [pass('webhook', 'The webhook is off; pods get their sidecars from `ringside inject`.')];
    const message = 'There is no webhook, and no operator was seen that would say whether one is wanted.';
    return [skipped('webhook', message, 'See the operator check.')];
  }
  const { name } = webhook.value.metadata;
  const remove = `\`kubectl delete mutatingwebhookconfiguration ${name}\``;
  if (isWanted === false) {
    const message = `${name} refuses every labelled pod, since the operator runs with its webhook off.`;
    return [failure('webhook', message, `Run ${remove}.`)];
  }
  if (operators.state === 'seen' && !deployment) {
    // Having looked in one namespace only, this must not advise deleting what another's operator serves.
    if (scope.operatorNamespace !== undefined) {
      return [
        skipped(
          'webhook',
          `${name} exists, and its operator may be elsewhere.`,
          'Leave out --operator-namespace.',
        ),
      ];
    }
    const message = `${name} was left behind with no operator, and refuses every labelled pod.`;
    return [failure('webhook', message, `Run ${remove}, or install Ringside again.`)];
  }
  return [pass('webhook', `${name} is configured.`), judgeBundle(webhook.value, deployment, nowMs)];
}

function judgeBundle(
  { webhooks }: WebhookConfiguration,
  deployment: Deployment | undefined,
  nowMs: number,
): Finding {
  const remedy =
    deployment && setupOf(deployment).isCertificateProvided
      ? `cert-manager keeps it: see \`kubectl describe certificates -n ${deployment.metadata.namespace}\`.`
      : `A running operator mends this itself; if it does not, see ${deployment ? logsCommand(deployment) : 'its log'}.`;
  const terms = termsOf(webhooks[0]?.clientConfig.caBundle ?? '');
  if (terms.length === 0)
    return failure('ca-bundle', "The webhook's CA bundle holds no certificate.", remedy);
  // During a renewal it holds the old authority too.
  const current = terms.filter(({ fromMs, untilMs }) => fromMs <= nowMs && nowMs <= untilMs);
  const endMs = Math.max(...(current.length > 0 ? current : terms).map(({ untilMs }) => untilMs));
  if (current.length > 0)
    return pass('ca-bundle', `The webhook's CA bundle is valid until ${instant(endMs)}.`);
  if (endMs < nowMs)
    return failure('ca-bundle', `The webhook's CA bundle expired at ${instant(endMs)}.`, remedy);
  return failure(
    'ca-bundle',
    "The webhook's CA bundle is not valid yet.",
    "Set this machine's clock, or the nodes'.",
  );
}

function termsOf(bundleBase64: string): { fromMs: number; untilMs: number }[] {
  return (Buffer.from(bundleBase64, 'base64').toString().match(PEM) ?? []).flatMap((pem) => {
    try {
      const { validFrom, validTo } = new X509Certificate(pem);
      return { fromMs: Date.parse(validFrom), untilMs: Date.parse(validTo) };
    } catch {
      // The API server passes over a damaged one too.
      return [];
    }
  });
}
