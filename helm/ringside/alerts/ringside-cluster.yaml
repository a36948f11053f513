# Made by `npm run generate`.
groups:
  - name: ringside-cluster
    rules:
      - alert: RingsideClusterNotReady
        expr: |-
          max by (cluster_namespace, cluster_name) (ringside_operator_cluster_condition{condition="Ready"}) == 0
          and max by (cluster_namespace, cluster_name) (ringside_operator_cluster_pods) > 0
        for: 10m
        labels:
          severity: critical
          namespace: "{{ $labels.cluster_namespace }}"
        annotations:
          summary: Cluster {{ $labels.cluster_namespace }}/{{ $labels.cluster_name }} has pods, but is not ready.
          runbook: docs/runbook.md#ringsideclusternotready
      - alert: RingsideClusterSplit
        expr: max by (cluster_namespace, cluster_name) (ringside_operator_cluster_condition{condition="Split"}) == 1
        for: 5m
        labels:
          severity: critical
          namespace: "{{ $labels.cluster_namespace }}"
        annotations:
          summary: Cluster {{ $labels.cluster_namespace }}/{{ $labels.cluster_name }} has split into rings that do not see each other.
          runbook: docs/runbook.md#ringsideclustersplit
      - alert: RingsideClusterNotConverged
        expr: |-
          max by (cluster_namespace, cluster_name) (ringside_operator_cluster_condition{condition="Converged"}) == 0
          and max by (cluster_namespace, cluster_name) (ringside_operator_cluster_condition{condition="Ready"}) == 1
          unless max by (cluster_namespace, cluster_name) (ringside_operator_cluster_condition{condition="Split"}) == 1
          unless max by (cluster_namespace, cluster_name) (ringside_operator_cluster_condition{condition="SidecarMissing"}) == 1
          unless count by (cluster_namespace, cluster_name) (up{job="ringside-sidecar"} unless up{job="ringside-sidecar"} offset 10m)
        for: 15m
        labels:
          severity: warning
          namespace: "{{ $labels.cluster_namespace }}"
        annotations:
          summary: Cluster {{ $labels.cluster_namespace }}/{{ $labels.cluster_name }} has not converged, and no rollout is making progress.
          runbook: docs/runbook.md#ringsideclusternotconverged
      - alert: RingsideSidecarMissing
        expr: max by (cluster_namespace, cluster_name) (ringside_operator_cluster_condition{condition="SidecarMissing"}) == 1
        for: 10m
        labels:
          severity: warning
          namespace: "{{ $labels.cluster_namespace }}"
        annotations:
          summary: Cluster {{ $labels.cluster_namespace }}/{{ $labels.cluster_name }} has a labelled pod with no sidecar.
          runbook: docs/runbook.md#ringsidesidecarmissing
      - alert: RingsideProtocolBlocked
        expr: max by (cluster_namespace, cluster_name) (ringside_operator_cluster_condition{condition="ProtocolBlocked"}) == 1
        for: 10m
        labels:
          severity: warning
          namespace: "{{ $labels.cluster_namespace }}"
        annotations:
          summary: Cluster {{ $labels.cluster_namespace }}/{{ $labels.cluster_name }} has live members between which TCP or UDP is blocked.
          runbook: docs/runbook.md#ringsideprotocolblocked
      - alert: RingsideRotationStuck
        expr: max by (cluster_namespace, cluster_name) (ringside_operator_cluster_condition{condition="RotationStuck"}) == 1
        for: 15m
        labels:
          severity: warning
          namespace: "{{ $labels.cluster_namespace }}"
        annotations:
          summary: Cluster {{ $labels.cluster_namespace }}/{{ $labels.cluster_name }} cannot finish rotating its key.
          runbook: docs/runbook.md#ringsiderotationstuck
      - alert: RingsideClusterNotScraped
        expr: |-
          max by (cluster_namespace, cluster_name) (ringside_operator_cluster_pods) > 0
          and max by (cluster_namespace, cluster_name) (ringside_operator_cluster_condition{condition="Ready"}) == 1
          unless max by (cluster_namespace, cluster_name) (up{job="ringside-sidecar"}) == 1
        for: 15m
        labels:
          severity: warning
          namespace: "{{ $labels.cluster_namespace }}"
        annotations:
          summary: Cluster {{ $labels.cluster_namespace }}/{{ $labels.cluster_name }} serves, but Prometheus scrapes none of its sidecars.
          runbook: docs/runbook.md#ringsideclusternotscraped
