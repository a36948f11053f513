import type { Settings } from '../config/load.ts';
import { onDemand } from '../telemetry/descriptors.ts';
import type { Logger } from '../telemetry/logger.ts';
import type { Metrics } from '../telemetry/metrics.ts';
import type { Links } from '../transport/links.ts';
import type { Backend } from './backend.ts';
import { CheckedLedger } from './checked-ledger.ts';

const loadLmdb = onDemand(() => import('./lmdb/lmdb-backend.ts'));
const loadEtcd = onDemand(() => import('./etcd/etcd-backend.ts'));
const loadOperator = onDemand(() => import('./kubernetes/operator-backend.ts'));

export interface LedgerOptions {
  settings: Settings;
  links: Links;
  metrics: Metrics;
  log: Logger;
}

/** The Cluster's ledger. Its back end is loaded at the first call. */
export function openLedger(options: LedgerOptions): CheckedLedger {
  return new CheckedLedger(() => openBackend(options), options.metrics, options.log);
}

export function backendName({ ledgerDir, spec }: Settings): Settings['spec']['ledger']['backend'] {
  return ledgerDir === undefined ? spec.ledger.backend : 'lmdb';
}

async function openBackend({ settings, links }: LedgerOptions): Promise<Backend> {
  const { cluster, ledgerDir, ledgerSecret } = settings;
  const { path, endpoints = [] } = settings.spec.ledger;
  switch (backendName(settings)) {
    case 'lmdb': {
      const folder = ledgerDir ?? path;
      if (folder === undefined)
        throw new Error('the lmdb ledger needs a folder: set ledger.path, or --ledger-dir');
      const { openLmdb } = await loadLmdb();
      return openLmdb(folder, cluster);
    }
    case 'etcd': {
      const { EtcdBackend } = await loadEtcd();
      return new EtcdBackend(cluster, endpoints, ledgerSecret);
    }
    case 'kubernetes': {
      const { OperatorBackend, awaitOperator } = await loadOperator();
      // Only the injector sets this token, so an operator is about to dial.
      if (settings.hookToken !== undefined) await awaitOperator(links);
      return new OperatorBackend(links);
    }
  }
}
