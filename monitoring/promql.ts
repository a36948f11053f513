/** What dashboards and alerts both say in PromQL. */
import type { ConditionType } from '../operator/cluster/status-schema.ts';
import { QUOTAS } from '../operator/ledger/quotas.ts';
import { ERRORS } from '../sidecar/errors/catalogue.ts';

/** The chart's PodMonitors set these jobs, and so does the scrape config in docs/monitoring.md. */
export const SIDECARS = 'job="ringside-sidecar"';
export const OPERATORS = 'job="ringside-operator"';

/** The labels that name a Cluster. The operator exports them, and a sidecar's series get them when scraped. */
export const CLUSTER_LABELS = 'cluster_namespace, cluster_name';

/** The error codes that are not the caller's fault, as a regular expression. */
export const FAILURES = Object.entries(ERRORS)
  .filter(([, { status }]) => status >= 500)
  .map(([code]) => code)
  .join('|');

export function series(metric: string, ...matchers: string[]): string {
  return matchers.length === 0 ? metric : `${metric}{${matchers.join(', ')}}`;
}

/** One series a Cluster. Every replica of the operator exports these gauges, so a sum would count twice. */
export function clusterGauge(metric: string, ...matchers: string[]): string {
  return `max by (${CLUSTER_LABELS}) (${series(metric, ...matchers)})`;
}

/** 1 for each Cluster where the condition is True, and 0 for the others. */
export function condition(type: ConditionType, ...matchers: string[]): string {
  return clusterGauge('ringside_operator_cluster_condition', `condition="${type}"`, ...matchers);
}

/** The quotas of the `kubernetes` ledger that fill up. */
type Room = 'entries' | 'bytes';

/** The part of its own quota that each Cluster has used. */
export function quotaShare(room: Room, ...matchers: string[]): string {
  return `${clusterGauge(`ringside_operator_ledger_${room}`, ...matchers)} / ${QUOTAS[room].cluster}`;
}

/** The part that is used of the quota that all Clusters share. */
export function fleetQuotaShare(room: Room): string {
  return `sum(${clusterGauge(`ringside_operator_ledger_${room}`)}) / ${QUOTAS[room].all}`;
}

/** The API's routes for maps, blobs and the directory. */
export const DATA_ROUTES = 'route=~"/v1/(maps|blobs|directory).*"';

/** The part of each member's budget that eviction cannot free. */
export function storeFill(...matchers: string[]): string {
  const bytes = (kind: string): string => series(`ringside_store_${kind}_bytes`, ...matchers);
  return `(${bytes('used')} - ${bytes('evictable')}) / ${bytes('budget')}`;
}
