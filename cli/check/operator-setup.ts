/** How an operator was told to run, read from its Deployment. */
import type { Deployment } from './resources.ts';

export const OPERATOR_SELECTOR = 'app.kubernetes.io/name=ringside,app.kubernetes.io/component=operator';
export const DEFAULT_WEBHOOK_NAME = 'ringside-webhook';

export interface OperatorSetup {
  /** Empty: all. */
  watchNamespaces: string[];
  hasWebhook: boolean;
  webhookName: string;
  /** Whether somebody else keeps the webhook's certificate. */
  isCertificateProvided: boolean;
}

export function setupOf({ spec }: Deployment): OperatorSetup {
  const args =
    spec.template.spec.containers.find((container) => container.args[0] === 'operator')?.args ?? [];
  const words = args.flatMap((arg) => arg.split('='));
  const valueOf = (flag: string): string | undefined =>
    words.includes(flag) ? words[words.lastIndexOf(flag) + 1] : undefined;
  return {
    watchNamespaces: (valueOf('--watch-namespaces') ?? '').split(/[\s,]+/).filter(Boolean),
    hasWebhook: !words.includes('--no-webhook'),
    webhookName: valueOf('--webhook-name') ?? DEFAULT_WEBHOOK_NAME,
    isCertificateProvided: words.includes('--certificate-secret'),
  };
}

export function watches({ watchNamespaces }: OperatorSetup, namespace: string | undefined): boolean {
  return watchNamespaces.length === 0 || watchNamespaces.some((watched) => watched === namespace);
}

/** How to see what the operator itself says. */
export function logsCommand({ metadata }: Deployment): string {
  return `\`kubectl logs -n ${metadata.namespace} -l ${OPERATOR_SELECTOR}\``;
}
