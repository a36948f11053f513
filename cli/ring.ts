import type { Command } from 'commander';
import type { Preview } from '../sidecar/api/ring-routes/preview.ts';
import type { RingDescription } from '../sidecar/api/ring-routes/table.ts';
import { ask, askingCommand, print, type AskFlags } from './ask.ts';
import { joinRepeats } from './join-repeats.ts';
import { formatPercent, formatTable } from './table.ts';

interface RingFlags extends AskFlags {
  ring?: string;
  add?: string;
  weight?: string;
  remove?: string;
}

export function ringCommand(): Command {
  return askingCommand('ring')
    .description("Show each member's share of a ring, or preview a change of members")
    .option('--ring <NAME>', 'The ring to show (default: default)')
    .option('--add <N>', 'Preview this many members joining')
    .option('--weight <N>', 'The weight of each that joins (default: 1)')
    .option('--remove <NAME>', 'Preview this member going; repeat it for more', joinRepeats)
    .action(run);
}

async function run(flags: RingFlags): Promise<void> {
  const { ring, add, weight, remove } = flags;
  if ((add ?? weight ?? remove) === undefined) {
    const answer = await ask<RingDescription>(flags, '/v1/ring', { query: { ring }, list: 'table' });
    print(flags, answer, () => formatShares(answer));
  } else {
    const query = { ring, add, weight, remove };
    const answer = await ask<Preview>(flags, '/v1/ring/preview', { query, list: 'added' });
    print(flags, answer, () => formatPreview(answer));
  }
}

function formatShares({ ring, algorithm, members }: RingDescription): string {
  if (members.length === 0) return `Ring ${ring} has no owners. \`ringside members\` shows who is serving.`;
  if (algorithm === 'ketama') {
    return formatTable(
      ['NAME', 'SHARE'],
      members.map(({ name, share }) => [name, formatPercent(share)]),
    );
  }
  const rows = members.map(({ name, partitions, share }) => [name, partitions, formatPercent(share)]);
  return formatTable(['NAME', 'PARTITIONS', 'SHARE'], rows);
}

function formatPreview({ ring, added, removed, members, moved, leastMoved }: Preview): string {
  const rows = members.map(({ name, before, after }) => [
    name,
    formatPercent(before),
    formatPercent(after),
    added.includes(name) ? 'added' : removed.includes(name) ? 'removed' : '',
  ]);
  const outcome = members.some(({ after }) => after > 0)
    ? `${formatPercent(moved)} of the keys would move; with exactly fair shares, ${formatPercent(leastMoved)}.`
    : `Ring ${ring} would have no owners.`;
  return `${formatTable(['NAME', 'BEFORE', 'AFTER', 'CHANGE'], rows)}\n\n${outcome}`;
}
