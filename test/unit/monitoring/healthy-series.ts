/** An hour of a healthy install, a sample a minute, in the notation of `promtool test rules`. */

/** Values by series. */
export type Series = Record<string, string>;

export const MINUTES = 60;
export const CLUSTER = { cluster_namespace: 'shop', cluster_name: 'carts' };
export const REPLICAS = ['operator-a', 'operator-b'];
export const PODS = ['carts-0', 'carts-1'];

export const always = (value: number) => `${value}+0x${MINUTES}`;
export const perMinute = (amount: number) => `0+${amount}x${MINUTES}`;

/** `during` for the first `minutes`, and `after` from then on. */
export const atFirst = (minutes: number, during: number, after: number) =>
  `${during}+0x${minutes - 1} ${after}+0x${MINUTES - minutes}`;

function named(metric: string, labels: Record<string, string>): string {
  const pairs = Object.entries(labels).map(([label, value]) => `${label}="${value}"`);
  return `${metric}{${pairs.join()}}`;
}

export function operator(metric: string, values: string, labels = {}, pods = REPLICAS): Series {
  const name = (pod: string) =>
    named(`ringside_operator_${metric}`, { job: 'ringside-operator', pod, ...labels });
  return Object.fromEntries(pods.map((pod) => [name(pod), values]));
}

export function sidecar(metric: string, values: string, labels = {}, pods = PODS): Series {
  const name = (pod: string) => named(metric, { job: 'ringside-sidecar', pod, ...CLUSTER, ...labels });
  return Object.fromEntries(pods.map((pod) => [name(pod), values]));
}

export const condition = (type: string, values: string) =>
  operator('cluster_condition', values, { ...CLUSTER, condition: type });
export const requests = (outcome: string, values: string) =>
  sidecar('ringside_requests_total', values, { outcome });
export const handoffs = (event: string, values: string) =>
  sidecar('ringside_handoff_partitions_total', values, { event });
export const ledgerCalls = (operation: string, result: string, values: string) =>
  sidecar('ringside_ledger_calls_total', values, { operation, result });
export const lapses = (cause: string, values: string) =>
  sidecar('ringside_lease_lapses_total', values, { cause });
export const viewStale = (values: string, pods = PODS) => sidecar('ringside_view_stale', values, {}, pods);
export const certificateDaysLeft = (days: number, pods = REPLICAS) =>
  operator('webhook_certificate_expiry_timestamp_seconds', always(days * 24 * 60 * 60), {}, pods);

/** An `affinity` ring that has never called the ledger or the store. */
export const HEALTHY: Series = {
  ...operator('leader', always(1), {}, ['operator-a']),
  ...operator('leader', always(0), {}, ['operator-b']),
  ...operator('cache_age_seconds', always(45), { resource: 'pods' }),
  ...operator('reconciles_total', perMinute(100), { result: 'done' }),
  ...certificateDaysLeft(122),
  ...operator('cluster_pods', always(2), CLUSTER),
  ...condition('Ready', always(1)),
  ...condition('Converged', always(1)),
  ...condition('Split', always(0)),
  ...condition('SidecarMissing', always(0)),
  ...condition('VersionSkew', always(0)),
  ...condition('ProtocolBlocked', always(0)),
  ...condition('RotationStuck', always(0)),
  ...condition('DataLost', always(0)),
  ...sidecar('up', always(1)),
  ...requests('answered', perMinute(600)),
  ...handoffs('released', always(0)),
  ...handoffs('released_late', always(0)),
  ...handoffs('acquired_late', always(0)),
};

/** What `exclusive` mode adds to that. */
export const EXCLUSIVE: Series = {
  ...viewStale(always(0)),
  ...lapses('ledger', always(0)),
  ...ledgerCalls('get', 'done', perMinute(48)),
};

/** The series of a process that Prometheus does not scrape have no samples. */
export function silent(job: string): Series {
  const names = Object.keys(HEALTHY).filter((name) => name.includes(`job="${job}"`));
  return Object.fromEntries(names.map((name) => [name, '_']));
}
