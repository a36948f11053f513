import type { Command } from 'commander';
import type { MembersDescription } from '../sidecar/api/views.ts';
import { ask, askingCommand, print, type AskFlags } from './ask.ts';
import { formatTable } from './table.ts';

export function membersCommand(): Command {
  return askingCommand('members').description('List the members that a sidecar knows').action(run);
}

async function run(flags: AskFlags): Promise<void> {
  const answer = await ask<MembersDescription>(flags, '/v1/members', { list: 'members' });
  print(flags, answer, () =>
    formatTable(
      ['NAME', 'ADDRESS', 'STATE', 'SERVING', 'ZONE', 'WEIGHT', 'RINGS'],
      answer.members.map(({ name, address, state, serving, zone, weight, rings }) => [
        name,
        address,
        state,
        serving ? 'yes' : 'no',
        zone ?? '-',
        weight,
        rings.join(',') || '-',
      ]),
    ),
  );
}
