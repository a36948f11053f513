import { loadSpec, type Settings } from './config/load.ts';
import { readTextFile } from './config/text-file.ts';
import { watchFile } from './config/watch-file.ts';
import type { Sealer } from './crypto/sealer.ts';
import { UserError } from './errors/user-error.ts';
import type { Logger } from './telemetry/logger.ts';

/** The cipher and the log level follow the config file. The other settings wait for the next start. */
export function followConfigFile(settings: Settings, sealers: Sealer[], log: Logger): void {
  const path = settings.config;
  if (path === undefined) return;
  const what = 'config file';
  const apply = async (text: string): Promise<void> => {
    // As a failed `render > FILE` leaves it.
    if (text.trim() === '') throw new UserError(`${path} is empty`);
    const { encryption, sidecar } = await loadSpec(path);
    for (const sealer of sealers) sealer.cipher = encryption.cipher;
    if (!settings.isLogLevelFixed) log.level = sidecar.logLevel;
    log.info(
      { cipher: encryption.cipher, logLevel: log.level },
      'only the cipher and the log level follow the config file; other settings wait for the next start',
    );
  };
  watchFile({ path, what, text: readTextFile(path, what), log, apply });
}
