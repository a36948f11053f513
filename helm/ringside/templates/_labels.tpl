{{/*
Objects have fixed names, not the release's: one operator serves the whole
Kubernetes cluster, so a second release must fail instead of injecting twice.
*/}}

{{- define "ringside.selector" -}}
app.kubernetes.io/name: ringside
app.kubernetes.io/component: operator
{{- end }}

{{- define "ringside.labels" -}}
{{ include "ringside.selector" . }}
app.kubernetes.io/instance: {{ .Release.Name | quote }}
app.kubernetes.io/version: {{ .Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ .Release.Service }}
{{- end }}
