import type { Settings } from '../config/load.ts';
import type { Logger } from '../telemetry/logger.ts';
import type { Metrics } from '../telemetry/metrics.ts';
import type { Links } from '../transport/links.ts';
import type { Backend } from './backend.ts';
import { CheckedLedger } from './checked-ledger.ts';
import type { Ledger } from './ledger.ts';

export interface LedgerOptions {
  settings: Settings;
  links: Links;
  metrics: Metrics;
  log: Logger;
}

/** The Cluster's ledger. Its back end is loaded at the first call. */
export function openLedger(options: LedgerOptions): Required<Ledger> {
  return new CheckedLedger(() => openBackend(options), options.metrics, options.log);
}

async function openBackend({ settings }: LedgerOptions): Promise<Backend> {
  const { ledger } = settings.spec;
  const folder = settings.ledgerDir ?? (ledger.backend === 'lmdb' ? ledger.path : undefined);
  if (folder === undefined)
    throw new Error('no ledger is configured: set `ledger: {backend: lmdb, path: DIR}`');
  const { openLmdb } = await import('./lmdb/lmdb-backend.ts');
  return openLmdb(folder, settings.cluster);
}
