import type { Command } from 'commander';
import type { Lookup } from '../sidecar/api/ring-routes.ts';
import { ask, askingCommand, print, queryOf, type AskFlags } from './ask.ts';
import { formatTable } from './table.ts';

interface OwnerFlags extends AskFlags {
  ring?: string;
  replicas?: string;
}

export function ownerCommand(): Command {
  return askingCommand('owner')
    .description('Say who owns each key')
    .argument('<KEY...>', 'Literal, not percent-encoded')
    .option('--ring <NAME>', 'The ring to look in (default: default)')
    .option('--replicas <N>', 'List this many members for each key, the owner first')
    .action(run);
}

async function run(keys: string[], flags: OwnerFlags): Promise<void> {
  const query = queryOf({ ring: flags.ring, replicas: flags.replicas });
  const answer = await ask<{ owners: Lookup[] }>(flags, `/v1/owners${query}`, { keys });
  const header = ['KEY', 'PARTITION', 'OWNER', 'ADDRESS', ...(flags.replicas ? ['REPLICAS'] : [])];
  const rows = answer.owners.map(({ key, partition, owner, replicas }) =>
    [key, partition, owner.name, owner.address, replicas.map(({ name }) => name).join(',')].slice(
      0,
      header.length,
    ),
  );
  print(flags, answer, () => formatTable(header, rows));
}
