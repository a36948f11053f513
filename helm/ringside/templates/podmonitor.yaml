{{- with .Values.monitoring.podMonitor }}
{{- if .enabled }}
# The dashboards and alerts rely on the labels that these two set.
apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata:
  name: ringside-operator
  namespace: {{ $.Release.Namespace | quote }}
  labels:
    {{- include "ringside.labels" $ | fromYaml | merge (dict) (.labels | default dict) | toYaml | nindent 4 }}
spec:
  selector:
    matchLabels:
      {{- include "ringside.selector" $ | nindent 6 }}
  podMetricsEndpoints:
    - port: metrics
      interval: {{ .interval | quote }}
      relabelings:
        - action: replace
          targetLabel: job
          replacement: ringside-operator
---
apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata:
  name: ringside-sidecar
  namespace: {{ $.Release.Namespace | quote }}
  labels:
    {{- include "ringside.labels" $ | fromYaml | merge (dict) (.labels | default dict) | toYaml | nindent 4 }}
spec:
  namespaceSelector:
    {{- with $.Values.watchNamespaces }}
    matchNames:
      {{- toYaml . | nindent 6 }}
    {{- else }}
    any: true
    {{- end }}
  selector:
    matchExpressions:
      - key: ringside.dev/cluster
        operator: Exists
  podMetricsEndpoints:
    # The sidecar is an init container, whose ports the discovery of pods lists like any other.
    - port: ring-metrics
      interval: {{ .interval | quote }}
      relabelings:
        - action: replace
          targetLabel: job
          replacement: ringside-sidecar
        - action: replace
          sourceLabels: [__meta_kubernetes_namespace]
          targetLabel: cluster_namespace
        - action: replace
          sourceLabels: [__meta_kubernetes_pod_label_ringside_dev_cluster]
          targetLabel: cluster_name
{{- end }}
{{- end }}
