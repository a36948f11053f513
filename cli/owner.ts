import type { Command } from 'commander';
import type { Lookup } from '../sidecar/api/ring-routes/owner.ts';
import { ask, askingCommand, print, type AskFlags } from './ask.ts';
import { formatTable, type Cell } from './table.ts';

/** An explanation lists the replicas even if nobody asked for a number of them. */
const EXPLAINED_REPLICAS = '3';

interface OwnerFlags extends AskFlags {
  ring?: string;
  replicas?: string;
  explain?: boolean;
}

export function ownerCommand(): Command {
  return askingCommand('owner')
    .description('Say who owns each key')
    .argument('<KEY...>', 'Literal, not percent-encoded')
    .option('--ring <NAME>', 'The ring to look in (default: default)')
    .option('--replicas <N>', 'List this many members for each key, the owner first')
    .option('--explain', 'Also show replicas, the previous owner, and when and why the key moved')
    .action(run);
}

async function run(keys: string[], flags: OwnerFlags): Promise<void> {
  const { ring, explain, replicas = explain ? EXPLAINED_REPLICAS : undefined } = flags;
  const answer = await ask<{ owners: Lookup[] }>(flags, '/v1/owners', {
    query: { ring, replicas, explain: explain ? 'true' : undefined },
    body: { keys },
    list: 'owners',
  });
  print(flags, answer, () =>
    explain
      ? answer.owners.map(formatExplained).join('\n\n')
      : formatOwners(answer.owners, replicas !== undefined),
  );
}

function formatOwners(lookups: Lookup[], hasReplicas: boolean): string {
  const place = lookups[0]?.position === undefined ? 'PARTITION' : 'POSITION';
  return formatTable(
    ['KEY', place, 'OWNER', 'ADDRESS', ...(hasReplicas ? ['REPLICAS'] : [])],
    lookups.map(({ key, partition, position, owner, replicas }) => [
      key,
      position ?? partition,
      owner.name,
      owner.address,
      ...(hasReplicas ? [replicas.map(({ name }) => name).join(',')] : []),
    ]),
  );
}

function formatExplained({ key, partition, position, owner, replicas, explanation }: Lookup): string {
  return formatTable(
    ['Key:', key],
    [
      position === undefined ? ['Partition:', partition] : ['Position:', position],
      ['Owner:', `${owner.name} at ${owner.address}`],
      [
        'Replicas:',
        replicas.map(({ name, zone }) => (zone === null ? name : `${name} (${zone})`)).join(', '),
      ],
      ...(explanation ? moveRows(explanation) : []),
    ],
  );
}

function moveRows({ since, moved }: NonNullable<Lookup['explanation']>): Cell[][] {
  if (!moved) return [['Moved:', `not since ${formatInstant(since)}, as far back as this member remembers`]];
  return [
    ['Previous owner:', moved.previousOwner?.name ?? 'none'],
    ['Moved:', formatInstant(moved.at)],
    ['Why:', moved.why],
  ];
}

function formatInstant(unixMs: number): string {
  return new Date(unixMs).toISOString();
}
