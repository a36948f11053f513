import { Command } from 'commander';

export function devCommand(): Command {
  return new Command('dev')
    .description('Run a local cluster on loopback, with one APP for each member')
    .usage('[options] [-- APP…]')
    .argument('[APP...]', 'A command that serves HTTP on $PORT. It finds its sidecar at $RINGSIDE_URL')
    .option('--members <N>', 'How many members to run', '3')
    .option('--config <FILE>', "A Cluster's spec, or the whole Cluster, in YAML or JSON")
    .option(
      '--base-port <PORT>',
      'Member i has the ports from this + 10i: API, peer, metrics, ingress, app',
      '7400',
    )
    .action(async (app: string[], flags: Record<string, string>) => {
      const { planCluster } = await import('./dev/plan.ts');
      const { runCluster } = await import('./dev/run.ts');
      await runCluster(await planCluster(flags, app));
    });
}
