# Made by `npm run generate`.
groups:
  - name: ringside-operator
    rules:
      - alert: RingsideOperatorDown
        expr: absent(ringside_operator_leader == 1)
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: No replica of the Ringside operator is known to lead.
          runbook: docs/runbook.md#ringsideoperatordown
      - alert: RingsideOperatorReconcilesFailing
        expr: sum(increase(ringside_operator_reconciles_total{result="error"}[5m])) > 3
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: The Ringside operator keeps failing to reconcile a Cluster.
          runbook: docs/runbook.md#ringsideoperatorreconcilesfailing
      - alert: RingsideOperatorCacheStale
        expr: max by (pod) (ringside_operator_cache_age_seconds) > 300
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: The Ringside operator {{ $labels.pod }} cannot keep up with the API server.
          runbook: docs/runbook.md#ringsideoperatorcachestale
      - alert: RingsideWebhookCertificateExpiring
        expr: min(ringside_operator_webhook_certificate_expiry_timestamp_seconds) - time() < 604800
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: The certificate of Ringside's webhook expires within a week.
          runbook: docs/runbook.md#ringsidewebhookcertificateexpiring
      - alert: RingsideSharedLedgerNearlyFull
        expr: |-
          sum(max by (cluster_namespace, cluster_name) (ringside_operator_ledger_entries)) / 20000 > 0.8
          or sum(max by (cluster_namespace, cluster_name) (ringside_operator_ledger_bytes)) / 33554432 > 0.8
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: Ringside's Clusters have together used over 80% of the room in the kubernetes ledger.
          runbook: docs/runbook.md#ringsidesharedledgernearlyfull
