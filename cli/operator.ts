import { Command } from 'commander';
import { holdHeap } from './heap.ts';

export function operatorCommand(): Command {
  return new Command('operator')
    .description('Run the Kubernetes operator, as the Helm chart does')
    .option('--sidecar-image <IMAGE>', 'The image to inject into pods (required)')
    .option('--sidecar-pull-policy <POLICY>', 'Always, IfNotPresent or Never', 'IfNotPresent')
    .option('--namespace <NAME>', "The operator's own namespace", 'ringside-system')
    .option('--deployment <NAME>', "The operator's Deployment, which then owns its Lease and its Secret")
    .option('--watch-namespaces <A,B>', 'The namespaces whose Clusters it serves (default: all)')
    .option('--no-webhook', 'Inject nothing; pods get their sidecars from `ringside inject`')
    .option(
      '--webhook-name <NAME>',
      "The name of the webhook's Service, Secret and MutatingWebhookConfiguration",
      'ringside-webhook',
    )
    .option('--webhook-port <PORT>', 'The admission webhook, over TLS', '9443')
    .option('--certificate-lifetime <DURATION>', 'Of the certificates that it makes for the webhook', '8760h')
    .option('--certificate-secret <NAME>', 'Make none, and serve this TLS Secret, which somebody else keeps')
    .option('--metrics-port <PORT>', 'Health checks and metrics', '7402')
    .option('--log-level <LEVEL>', 'debug, info, warn or error', 'info')
    .action(async (flags: unknown) => {
      const letHeapGrow = holdHeap();
      const stopping = new AbortController();
      for (const signal of ['SIGTERM', 'SIGINT']) process.once(signal, () => stopping.abort());
      const { parseOperatorSettings } = await import('../operator/settings.ts');
      const settings = parseOperatorSettings(flags);
      const { runOperator } = await import('../operator/operator.ts');
      letHeapGrow();
      await runOperator(settings, stopping.signal);
    });
}
