import type { Routes } from '../api/api.ts';
import type { Spec } from '../config/spec.ts';
import type { Ledger } from '../ledger/ledger.ts';
import type { Membership } from '../membership/membership.ts';
import type { Store } from '../store/store.ts';
import type { Logger } from '../telemetry/logger.ts';
import type { Metrics } from '../telemetry/metrics.ts';
import type { Links } from '../transport/links.ts';

/** What the composition root offers a service. */
export interface ServiceContext {
  spec: Spec;
  ledger: Ledger;
  store: Store;
  links: Links;
  membership: Membership;
  metrics: Metrics;
  log: Logger;
  /** Work to finish after the last callers, and before the member leaves the ring. Each bounds its own wait. */
  farewells: (() => Promise<void>)[];
}

/** Registers its metrics, and gives its routes. It costs nothing more until it is used. */
export type Service = (context: ServiceContext) => Routes;
