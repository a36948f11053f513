import type { Alert, AlertGroup } from './alert.ts';

const INTRODUCTION =
  "One entry for each [alert](monitoring.md#alerts). `NAMESPACE` and `NAME` are the alert's labels `cluster_namespace` and `cluster_name`, and the operator is taken to be in `ringside-system`. Whatever the alert, `kubectl get ring -A` shows how far the trouble reaches, and `ringside check` finds what is wrong with the install.";

export function runbookPage(groups: AlertGroup[]): string {
  const blocks = groups.flatMap(({ title, alerts }) => [`## ${title}`, ...alerts.flatMap(entry)]);
  return `${['<!-- Made by `npm run generate`. -->', '# Runbook', INTRODUCTION, ...blocks].join('\n\n')}\n`;
}

function entry(alert: Alert): string[] {
  return [
    `### ${alert.name}`,
    `${alert.meaning} Severity \`${alert.severity}\`, after ${alert.for}.`,
    '**Look at**',
    list(alert.look),
    '**Mend**',
    list(alert.mend),
  ];
}

function list(items: string[]): string {
  return items.map((item) => `- ${item}`).join('\n');
}
