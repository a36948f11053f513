import { Command, Option } from 'commander';
import type { InjectFlags } from './inject/run.ts';

export function injectCommand(): Command {
  return new Command('inject')
    .description('Add the sidecar to manifests, for installs without the webhook')
    .argument('[FILE...]', 'YAML or JSON, 16 MiB in all; - or none for standard input')
    .requiredOption('--image <IMAGE>', "The sidecar's image, which should be the operator's (required)")
    .addOption(
      new Option('--pull-policy <POLICY>', "The sidecar's imagePullPolicy")
        .choices(['Always', 'IfNotPresent', 'Never'])
        .default('IfNotPresent'),
    )
    .option('--cluster <NAME>', 'The Cluster for workloads whose pods have no label ringside.dev/cluster')
    .option('--config <FILE>', 'A Cluster or its spec, for pods whose Cluster is not in the input')
    .action(async (files: string[], flags: InjectFlags) => {
      const { runInject } = await import('./inject/run.ts');
      await runInject(files, flags);
    });
}
