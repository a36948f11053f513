import { readTextFile } from '../config/text-file.ts';
import { watchFile } from '../config/watch-file.ts';
import type { Logger } from '../telemetry/logger.ts';
import type { Metrics } from '../telemetry/metrics.ts';
import { ClusterKeys } from './cluster-keys.ts';
import { parseKeyring } from './keyring.ts';

/** The keys of a keyring file, which follow the file. A broken file changes nothing, and is logged. */
export function openKeyringFile(path: string, clusterId: string, metrics: Metrics, log: Logger): ClusterKeys {
  const text = readTextFile(path, 'keyring');
  const keys = new ClusterKeys(parseKeyring(text, path), clusterId);
  const apply = (next: string): void => keys.replace(parseKeyring(next, path));
  watchFile({ path, what: 'keyring', text, log, apply });
  metrics.gauge('keyring_keys', 'Keys that decrypt. More than one during a rotation.', [], (report) =>
    report(keys.all.length),
  );
  const reloads = metrics.counter('keyring_reloads_total', 'Changes of the keyring file that took effect.');
  keys.onReplace(() => reloads.inc());
  return keys;
}
