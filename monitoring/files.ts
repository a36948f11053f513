import { ALERT_GROUPS } from './alerts/groups.ts';
import { ruleFile } from './alerts/rule-file.ts';
import { runbookPage } from './alerts/runbook-page.ts';
import { clusterDashboard } from './dashboards/cluster/dashboard.ts';
import { fleetDashboard } from './dashboards/fleet/dashboard.ts';

/** The chart's dashboards and alert rules, and the runbook, by path. */
export function monitoringFiles(): Record<string, string> {
  const files: Record<string, string> = { 'docs/runbook.md': runbookPage(ALERT_GROUPS) };
  for (const group of ALERT_GROUPS) files[`helm/ringside/alerts/${group.name}.yaml`] = ruleFile(group);
  for (const dashboard of [fleetDashboard(), clusterDashboard()])
    files[`helm/ringside/dashboards/${dashboard.uid}.json`] = `${JSON.stringify(dashboard, null, 2)}\n`;
  return files;
}
