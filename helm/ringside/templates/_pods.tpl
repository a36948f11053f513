{{/* What the operator's pods and the test's have in common. */}}

{{- define "ringside.image" -}}
{{- $tag := .Values.image.tag -}}
{{- /* A number in a values file is a float, and a long one would print as 2.026e+07. */ -}}
{{- if kindIs "float64" $tag }}{{ $tag = int64 $tag }}{{ end -}}
{{ printf "%s:%v" .Values.image.repository $tag }}
{{- end }}

{{- define "ringside.podSettings" -}}
securityContext:
  runAsNonRoot: true
  seccompProfile:
    type: RuntimeDefault
{{- range $field := list "imagePullSecrets" "nodeSelector" "tolerations" }}
{{- with index $.Values $field }}
{{ $field }}:
  {{- toYaml . | nindent 2 }}
{{- end }}
{{- end }}
{{- end }}

{{- define "ringside.containerSettings" -}}
image: {{ include "ringside.image" . | quote }}
imagePullPolicy: {{ .Values.image.pullPolicy }}
env:
  # The Kubernetes client loads `punycode`, whose warning is no JSON line.
  - name: NODE_OPTIONS
    value: --disable-warning=DEP0040
{{- with .Values.resources }}
resources:
  {{- toYaml . | nindent 2 }}
{{- end }}
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities:
    drop: [ALL]
terminationMessagePolicy: FallbackToLogsOnError
{{- end }}
