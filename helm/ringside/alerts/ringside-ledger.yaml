# Made by `npm run generate`.
groups:
  - name: ringside-ledger
    rules:
      - alert: RingsideViewStale
        expr: count by (cluster_namespace, cluster_name) (min_over_time(ringside_view_stale[2m]) == 1 and ringside_view_stale offset 2m)
        for: 1m
        labels:
          severity: critical
          namespace: "{{ $labels.cluster_namespace }}"
        annotations:
          summary: Cluster {{ $labels.cluster_namespace }}/{{ $labels.cluster_name }} has members that cannot read the view, and so do not serve.
          runbook: docs/runbook.md#ringsideviewstale
      - alert: RingsideLeasesLapsing
        expr: sum by (cluster_namespace, cluster_name) (increase(ringside_lease_lapses_total[15m])) > 0
        for: 20m
        labels:
          severity: warning
          namespace: "{{ $labels.cluster_namespace }}"
        annotations:
          summary: Cluster {{ $labels.cluster_namespace }}/{{ $labels.cluster_name }} has members that keep losing their leases.
          runbook: docs/runbook.md#ringsideleaseslapsing
      - alert: RingsideLedgerCallsFailing
        expr: |-
          count by (cluster_namespace, cluster_name) (
            sum by (cluster_namespace, cluster_name, operation) (rate(ringside_ledger_calls_total{result=~"ledger_unavailable|unknown|internal"}[5m]) and on (cluster_namespace, cluster_name, pod) up{job="ringside-sidecar"} offset 7m)
            / sum by (cluster_namespace, cluster_name, operation) (rate(ringside_ledger_calls_total[5m]) and on (cluster_namespace, cluster_name, pod) up{job="ringside-sidecar"} offset 7m) > 0.05
            and sum by (cluster_namespace, cluster_name, operation) (rate(ringside_ledger_calls_total{result=~"ledger_unavailable|unknown|internal"}[5m]) and on (cluster_namespace, cluster_name, pod) up{job="ringside-sidecar"} offset 7m) > 1 / 60
          )
          unless count by (cluster_namespace, cluster_name) (min_over_time(ringside_view_stale[2m]) == 1 and ringside_view_stale offset 2m)
        for: 10m
        labels:
          severity: critical
          namespace: "{{ $labels.cluster_namespace }}"
        annotations:
          summary: Cluster {{ $labels.cluster_namespace }}/{{ $labels.cluster_name }} fails over 5% of its reads or writes of the ledger.
          runbook: docs/runbook.md#ringsideledgercallsfailing
      - alert: RingsideLedgerRefusing
        expr: sum by (cluster_namespace, cluster_name) (sum by (cluster_namespace, cluster_name, operation) (rate(ringside_ledger_calls_total{result=~"store_full|overloaded"}[5m]) and on (cluster_namespace, cluster_name, pod) up{job="ringside-sidecar"} offset 7m)) > 0
        for: 10m
        labels:
          severity: warning
          namespace: "{{ $labels.cluster_namespace }}"
        annotations:
          summary: Cluster {{ $labels.cluster_namespace }}/{{ $labels.cluster_name }} keeps running into a quota of its ledger.
          runbook: docs/runbook.md#ringsideledgerrefusing
      - alert: RingsideLedgerNearlyFull
        expr: |-
          max by (cluster_namespace, cluster_name) (ringside_operator_ledger_entries) / 2000 > 0.8
          or max by (cluster_namespace, cluster_name) (ringside_operator_ledger_bytes) / 8388608 > 0.8
        for: 15m
        labels:
          severity: warning
          namespace: "{{ $labels.cluster_namespace }}"
        annotations:
          summary: Cluster {{ $labels.cluster_namespace }}/{{ $labels.cluster_name }} has used over 80% of its room in the ledger.
          runbook: docs/runbook.md#ringsideledgernearlyfull
