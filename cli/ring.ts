import type { Command } from 'commander';
import type { RingDescription } from '../sidecar/api/ring-routes.ts';
import { ask, askingCommand, print, queryOf, type AskFlags } from './ask.ts';
import { formatPercent, formatTable } from './table.ts';

interface RingFlags extends AskFlags {
  ring?: string;
}

export function ringCommand(): Command {
  return askingCommand('ring')
    .description("Show each member's share of a ring")
    .option('--ring <NAME>', 'The ring to show (default: default)')
    .action(run);
}

async function run(flags: RingFlags): Promise<void> {
  const answer = await ask<RingDescription>(flags, `/v1/ring${queryOf({ ring: flags.ring })}`);
  const rows = answer.members.map(({ name, partitions, share }) => [name, partitions, formatPercent(share)]);
  print(flags, answer, () =>
    rows.length > 0
      ? formatTable(['NAME', 'PARTITIONS', 'SHARE'], rows)
      : `Ring ${answer.ring} has no owners. \`ringside members\` shows who is serving.`,
  );
}
