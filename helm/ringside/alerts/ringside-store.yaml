# Made by `npm run generate`.
groups:
  - name: ringside-store
    rules:
      - alert: RingsideStoreDataLost
        expr: |-
          count by (cluster_namespace, cluster_name) (
            max by (cluster_namespace, cluster_name) (ringside_operator_cluster_condition{condition="DataLost"}) == 1
            or ringside_store_lost_partitions > 0
          )
        for: 2m
        labels:
          severity: critical
          namespace: "{{ $labels.cluster_namespace }}"
        annotations:
          summary: Cluster {{ $labels.cluster_namespace }}/{{ $labels.cluster_name }} has lost stored data.
          runbook: docs/runbook.md#ringsidestoredatalost
      - alert: RingsideStoreUnderReplicated
        expr: |-
          count by (cluster_namespace, cluster_name) (
            (min_over_time(ringside_store_filling_partitions[10m]) > 0 and ringside_store_filling_partitions offset 10m)
            or (min_over_time(ringside_store_replicas_behind[10m]) > 0 and ringside_store_replicas_behind offset 10m)
            or (max by (cluster_namespace, cluster_name) (ringside_operator_cluster_store_copies) < max by (cluster_namespace, cluster_name) (max_over_time(ringside_operator_cluster_store_copies[1d]))
              < max by (cluster_namespace, cluster_name) (ringside_operator_cluster_store_replicas)
              < max by (cluster_namespace, cluster_name) (ringside_operator_cluster_pods))
          )
        for: 15m
        labels:
          severity: warning
          namespace: "{{ $labels.cluster_namespace }}"
        annotations:
          summary: Cluster {{ $labels.cluster_namespace }}/{{ $labels.cluster_name }} has had too few copies of its data for long.
          runbook: docs/runbook.md#ringsidestoreunderreplicated
      - alert: RingsideStoreNearlyFull
        expr: max by (cluster_namespace, cluster_name) ((ringside_store_used_bytes - ringside_store_evictable_bytes) / ringside_store_budget_bytes) > 0.8
        for: 15m
        labels:
          severity: warning
          namespace: "{{ $labels.cluster_namespace }}"
        annotations:
          summary: Cluster {{ $labels.cluster_namespace }}/{{ $labels.cluster_name }} has a member whose store is over 80% full.
          runbook: docs/runbook.md#ringsidestorenearlyfull
      - alert: RingsideStoreOperationsFailing
        expr: |-
          count by (cluster_namespace, cluster_name) (
            (sum by (cluster_namespace, cluster_name) (rate(ringside_map_operations_total{outcome=~"blob_damaged|internal|newer_format|owner_unreachable|member_unreachable|app_unreachable|no_owner|no_app|no_quorum|ledger_unavailable|overloaded|too_many_subscriptions|timeout|store_full|too_many_topics"}[5m])) > 1 / 60)
              / sum by (cluster_namespace, cluster_name) (rate(ringside_map_operations_total[5m])) > 0.05
            or (sum by (cluster_namespace, cluster_name, route) (rate(ringside_api_requests_total{route=~"/v1/(maps|blobs|directory).*", code=~"5.."}[5m])) > 1 / 60)
              / sum by (cluster_namespace, cluster_name, route) (rate(ringside_api_requests_total{route=~"/v1/(maps|blobs|directory).*"}[5m])) > 0.05
          )
        for: 10m
        labels:
          severity: critical
          namespace: "{{ $labels.cluster_namespace }}"
        annotations:
          summary: Cluster {{ $labels.cluster_namespace }}/{{ $labels.cluster_name }} fails over 5% of some calls to maps, blobs or the directory.
          runbook: docs/runbook.md#ringsidestoreoperationsfailing
      - alert: RingsideStoreCorruptCopies
        expr: |-
          count by (cluster_namespace, cluster_name) (
            increase(ringside_store_events_total{event="corrupt"}[30m]) > 0
            or (ringside_store_events_total{event="corrupt"} > 0 unless last_over_time(ringside_store_events_total{event="corrupt"}[1h] offset 30m))
            or increase(ringside_blob_events_total{event=~"healed|damaged"}[30m]) > 0
          )
        for: 1m
        labels:
          severity: warning
          namespace: "{{ $labels.cluster_namespace }}"
        annotations:
          summary: Cluster {{ $labels.cluster_namespace }}/{{ $labels.cluster_name }} has found corrupt copies of its data.
          runbook: docs/runbook.md#ringsidestorecorruptcopies
      - alert: RingsideStoreLateReturn
        expr: |-
          count by (cluster_namespace, cluster_name) (
            increase(ringside_store_events_total{event="late_return"}[30m]) > 0
            or (ringside_store_events_total{event="late_return"} > 0 unless last_over_time(ringside_store_events_total{event="late_return"}[1h] offset 30m))
          )
        for: 1m
        labels:
          severity: warning
          namespace: "{{ $labels.cluster_namespace }}"
        annotations:
          summary: Cluster {{ $labels.cluster_namespace }}/{{ $labels.cluster_name }} has a member that came back with old copies.
          runbook: docs/runbook.md#ringsidestorelatereturn
