import { readTextFile } from '../config/text-file.ts';
import { watchFile } from '../config/watch-file.ts';
import type { Logger } from '../telemetry/logger.ts';
import { ClusterKeys } from './cluster-keys.ts';
import { parseKeyring } from './keyring.ts';

/** The keys of a keyring file, which follow the file. A broken file changes nothing, and is logged. */
export function openKeyringFile(path: string, clusterId: string, log: Logger): ClusterKeys {
  const text = readTextFile(path, 'keyring');
  const keys = new ClusterKeys(parseKeyring(text, path), clusterId);
  const apply = (next: string): void => keys.replace(parseKeyring(next, path));
  watchFile({ path, what: 'keyring', text, log, apply });
  return keys;
}
