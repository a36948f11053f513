{{- with .Values.monitoring.dashboards }}
{{- if .enabled }}
{{- $settings := . }}
{{- range $path, $_ := $.Files.Glob "dashboards/*.json" }}
---
apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ base $path | trimSuffix ".json" }}-dashboard
  namespace: {{ $settings.namespace | default $.Release.Namespace | quote }}
  labels:
    {{- include "ringside.labels" $ | fromYaml | merge (dict) ($settings.labels | default dict) | toYaml | nindent 4 }}
data:
  {{- ($.Files.Glob $path).AsConfig | nindent 2 }}
{{- end }}
{{- end }}
{{- end }}
