import { stringify } from 'yaml';
import type { AlertGroup } from './alert.ts';

/** A file for Prometheus's `rule_files`. The chart puts the same groups in its PrometheusRule. */
export function ruleFile({ name, labels, alerts }: AlertGroup): string {
  const rules = alerts.map((alert) => ({
    alert: alert.name,
    expr: alert.expr,
    for: alert.for,
    labels: { severity: alert.severity, ...labels },
    annotations: { summary: alert.summary, runbook: `docs/runbook.md#${alert.name.toLowerCase()}` },
  }));
  return `# Made by \`npm run generate\`.\n${stringify({ groups: [{ name, rules }] }, { lineWidth: 0 })}`;
}
