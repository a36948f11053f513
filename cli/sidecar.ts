import { setFlagsFromString } from 'node:v8';
import { Command } from 'commander';
import { loadSettings } from '../sidecar/config/load.ts';
import { memberOptions } from '../sidecar/config/settings.ts';

export function sidecarCommand(): Command {
  const command = new Command('sidecar')
    .description('Run one member')
    .addHelpText('after', '\nEach flag is also a variable: --api-port is RINGSIDE_API_PORT.')
    .action(run);
  for (const { flag, argument, description } of memberOptions())
    command.option(`${flag} <${argument}>`, description);
  return command;
}

async function run(flags: Record<string, string>): Promise<void> {
  keepHeapSmall();
  const signalled = new Promise((resolve) => process.once('SIGTERM', resolve).once('SIGINT', resolve));
  const settings = await loadSettings(flags, process.env);
  const { createLogger } = await import('../sidecar/telemetry/logger.ts');
  const { createSidecar } = await import('../sidecar/sidecar.ts');
  const log = createLogger(settings.logLevel, { member: settings.name });
  for (const what of settings.ignored) log.warn(`ignoring ${what}`);
  const sidecar = await createSidecar(settings, log);
  await sidecar.start();
  log.info({ signal: await signalled }, 'leaving');
  await sidecar.stop();
  process.exit(0);
}

/**
 * V8 sizes its heap for a whole machine, and there is a sidecar in every pod. The heap's limits can be
 * set only before Node starts, but these two are read each time that it would grow.
 */
function keepHeapSmall(): void {
  setFlagsFromString('--semi-space-growth-factor=1');
  setFlagsFromString('--heap-growing-percent=40');
}
