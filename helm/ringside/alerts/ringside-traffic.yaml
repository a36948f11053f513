# Made by `npm run generate`.
groups:
  - name: ringside-traffic
    rules:
      - alert: RingsideRequestsFailing
        expr: |-
          sum by (cluster_namespace, cluster_name) (rate(ringside_requests_total{outcome=~"blob_damaged|internal|newer_format|owner_unreachable|member_unreachable|app_unreachable|no_owner|no_app|no_quorum|ledger_unavailable|overloaded|too_many_subscriptions|timeout|store_full|too_many_topics"}[5m]))
          / sum by (cluster_namespace, cluster_name) (rate(ringside_requests_total[5m])) > 0.05
          and sum by (cluster_namespace, cluster_name) (rate(ringside_requests_total{outcome=~"blob_damaged|internal|newer_format|owner_unreachable|member_unreachable|app_unreachable|no_owner|no_app|no_quorum|ledger_unavailable|overloaded|too_many_subscriptions|timeout|store_full|too_many_topics"}[5m])) > 1 / 60
        for: 10m
        labels:
          severity: critical
          namespace: "{{ $labels.cluster_namespace }}"
        annotations:
          summary: Cluster {{ $labels.cluster_namespace }}/{{ $labels.cluster_name }} fails over 5% of its routed requests.
          runbook: docs/runbook.md#ringsiderequestsfailing
      - alert: RingsideHandoffsLate
        expr: sum by (cluster_namespace, cluster_name) (increase(ringside_handoff_partitions_total{event=~".*_late"}[15m])) > 0
        for: 1m
        labels:
          severity: warning
          namespace: "{{ $labels.cluster_namespace }}"
        annotations:
          summary: Cluster {{ $labels.cluster_namespace }}/{{ $labels.cluster_name }} moved keys before their old owner had finished with them.
          runbook: docs/runbook.md#ringsidehandoffslate
