#!/usr/bin/env node
import { Command } from 'commander';
import { VERSION } from '../sidecar/config/version.ts';
import { UserError } from '../sidecar/errors/user-error.ts';
import { checkCommand } from './check.ts';
import { devCommand } from './dev.ts';
import { injectCommand } from './inject.ts';
import { keygenCommand } from './keygen.ts';
import { membersCommand } from './members.ts';
import { operatorCommand } from './operator.ts';
import { ownerCommand } from './owner.ts';
import { ringCommand } from './ring.ts';
import { sidecarCommand } from './sidecar.ts';

// Each command imports its heavy parts when it runs, so that no command pays for another's.
const program = new Command('ringside')
  .description('One answer to "who owns this key?", and a proxy that takes requests there.')
  .version(VERSION)
  // Or `--version` would be taken from wherever it stands, even from the app's own flags after `dev`.
  .enablePositionalOptions()
  .addCommand(devCommand())
  .addCommand(sidecarCommand())
  .addCommand(operatorCommand())
  .addCommand(keygenCommand())
  .addCommand(membersCommand())
  .addCommand(ownerCommand())
  .addCommand(ringCommand())
  .addCommand(checkCommand())
  .addCommand(injectCommand());

// `addCommand` hands no setting down.
for (const command of [program, ...program.commands]) {
  const name = command === program ? 'ringside' : `ringside ${command.name()}`;
  command
    .configureOutput({ outputError: (text, write) => write(text.replace(/^error: /, 'ringside: ')) })
    .showHelpAfterError(`Usage: ${name} ${command.usage()}\nSee \`${name} --help\`.`);
}

try {
  await program.parseAsync();
} catch (error) {
  if (!(error instanceof UserError)) throw error;
  console.error(error.message.replace(/^/gm, 'ringside: '));
  process.exit(1);
}
