import type { Settings } from '../config/load.ts';
import type { Logger } from '../telemetry/logger.ts';
import type { Metrics } from '../telemetry/metrics.ts';
import type { Links } from '../transport/links.ts';
import type { Ledger } from './ledger.ts';

export interface LedgerOptions {
  settings: Settings;
  links: Links;
  metrics: Metrics;
  log: Logger;
}

/** The Cluster's ledger. Its back end is loaded at the first call. */
export function openLedger(_options: LedgerOptions): Ledger {
  const unwritten = (): never => {
    throw new Error('no back end yet');
  };
  return { get: unwritten, put: unwritten, delete: unwritten, list: unwritten, watch: unwritten };
}
