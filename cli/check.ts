import { Command } from 'commander';
import type { CheckFlags } from './check/run.ts';

export function checkCommand(): Command {
  return new Command('check')
    .description('Find what is wrong with an install, and say how to mend it')
    .option('-n, --namespace <NAME>', 'Look at the Clusters and pods of one namespace (default: all)')
    .option('--operator-namespace <NAME>', 'Look for the operator in one namespace (default: all)')
    .option('--install-only', 'Leave out Clusters and their pods')
    .option('--json', 'Print JSON')
    .action(async (flags: CheckFlags) => {
      // The Kubernetes client loads `punycode`, whose warning would read as a finding.
      process.noDeprecation = true;
      const { runCheck } = await import('./check/run.ts');
      await runCheck(flags);
    });
}
