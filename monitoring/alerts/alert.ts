/** A rule with its runbook entry. It also needs cases in test/unit/monitoring/alert-cases.ts. */
export interface Alert {
  name: `Ringside${string}`;
  /** `critical` is worth waking someone for. */
  severity: 'critical' | 'warning';
  expr: string;
  for: `${number}m`;
  /** One line for the notification, as a Prometheus template. */
  summary: string;
  /** This and the rest are Markdown. */
  meaning: string;
  look: string[];
  mend: string[];
}

export interface AlertGroup {
  /** Of the rule group, and of its file. */
  name: string;
  title: string;
  /** Added to each of its alerts. */
  labels?: Record<string, string>;
  alerts: Alert[];
}

/** For the summary of an alert that is about one Cluster. */
export const THE_CLUSTER = 'Cluster {{ $labels.cluster_namespace }}/{{ $labels.cluster_name }}';

/** The part of a quota past which an alert warns. */
export const NEARLY_FULL = 0.8;

export const DESCRIBE_RING = '`kubectl describe ring NAME -n NAMESPACE`';
export const OPERATOR_LOG =
  '`kubectl logs -n ringside-system -l app.kubernetes.io/name=ringside --prefix --tail=100`';
export const SIDECAR_LOG = '`kubectl logs -n NAMESPACE -l ringside.dev/cluster=NAME -c ringside --prefix`';
