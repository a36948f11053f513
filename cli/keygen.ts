import { Command } from 'commander';
import { formatKeyring, generateKeyring } from '../sidecar/crypto/keyring.ts';

export function keygenCommand(): Command {
  return new Command('keygen')
    .description('Print a new keyring file')
    .usage('> keyring.json')
    .action(() => {
      process.stdout.write(formatKeyring(generateKeyring()));
    });
}
