import { Command, Option } from 'commander';
import { loadSettings } from '../sidecar/config/load.ts';
import { memberOptions } from '../sidecar/config/settings.ts';
import { requireDescriptors, watchDescriptors } from '../sidecar/telemetry/descriptors.ts';
import { holdHeap } from './heap.ts';
import { joinRepeats } from './join-repeats.ts';
import { keepTickShape } from './tick-shape.ts';

export function sidecarCommand(): Command {
  const command = new Command('sidecar')
    .description('Run one member')
    .addHelpText('after', '\nEach flag is also a variable: --api-port is RINGSIDE_API_PORT.')
    .action(run);
  for (const { flag, argument, description } of memberOptions()) {
    const option = new Option(`${flag} <${argument}>`, description);
    command.addOption(argument.includes(',') ? option.argParser(joinRepeats) : option);
  }
  return command;
}

async function run(flags: Record<string, string>): Promise<void> {
  requireDescriptors();
  keepTickShape();
  const letHeapGrow = holdHeap();
  const signalled = new Promise((resolve) => process.once('SIGTERM', resolve).once('SIGINT', resolve));
  const settings = await loadSettings(flags, process.env);
  const { createLogger } = await import('../sidecar/telemetry/logger.ts');
  const { createSidecar } = await import('../sidecar/sidecar.ts');
  const log = createLogger(settings.logLevel, { member: settings.name });
  for (const what of settings.ignored) log.warn(`ignoring ${what}`);
  watchDescriptors(log);
  const sidecar = await createSidecar(settings, log);
  await sidecar.start();
  letHeapGrow(() => sidecar.store.isInUse);
  const { signal, error } = await Promise.race([
    signalled.then((name) => ({ signal: name, error: undefined })),
    sidecar.store.broken.then((cause) => ({ signal: undefined, error: cause })),
  ]);
  log.info({ signal }, 'leaving');
  await sidecar.stop();
  if (error) throw error;
  process.exit(0);
}
