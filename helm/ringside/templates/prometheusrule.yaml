{{- with .Values.monitoring.prometheusRule }}
{{- if .enabled }}
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  name: ringside
  namespace: {{ $.Release.Namespace | quote }}
  labels:
    {{- include "ringside.labels" $ | fromYaml | merge (dict) (.labels | default dict) | toYaml | nindent 4 }}
spec:
  groups:
    {{- range $path, $_ := $.Files.Glob "alerts/*.yaml" }}
    {{- ($.Files.Get $path | fromYaml).groups | toYaml | nindent 4 }}
    {{- end }}
{{- end }}
{{- end }}
