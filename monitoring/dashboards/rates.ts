/** PromQL over Grafana's window, which follows the zoom. */
import { FAILURES, series } from '../promql.ts';

/** Per second, summed over all labels but those in `by`. */
export function rate(selector: string, by?: string): string {
  return `sum${by ? ` by (${by}) ` : ''}(rate(${selector}[$__rate_interval]))`;
}

export function quantile(fraction: number, buckets: string, by?: string): string {
  return `histogram_quantile(${fraction}, ${rate(buckets, by ? `${by}, le` : 'le')})`;
}

/** Queries for a graph of a histogram, by legend. */
export function percentiles(buckets: string): Record<string, string> {
  return { p50: quantile(0.5, buckets), p90: quantile(0.9, buckets), p99: quantile(0.99, buckets) };
}

/** A code has no series until it first occurs, so this counts what did not fail, and shows 0 for no failures. */
export function failedShare(scope: string, by?: string): string {
  const requests = (...matchers: string[]): string =>
    rate(series('ringside_requests_total', scope, ...matchers), by);
  return `1 - ${requests(`outcome!~"${FAILURES}"`)} / (${requests()} > 0)`;
}
