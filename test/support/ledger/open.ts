import { specSchema } from '../../../sidecar/config/spec.ts';
import { openLedger } from '../../../sidecar/ledger/open-ledger.ts';
import { createLogger } from '../../../sidecar/telemetry/logger.ts';
import { Metrics } from '../../../sidecar/telemetry/metrics.ts';

/** A member's ledger, as the sidecar opens it. `ledger` is a Cluster's `spec.ledger`. */
export function ledgerOf(
  ledger: object,
  { links, metrics = new Metrics(), log = createLogger('silent'), ...settings } = {},
) {
  const spec = specSchema.parse({ ledger });
  return openLedger({ settings: { cluster: 'test', spec, ...settings }, links, metrics, log });
}
