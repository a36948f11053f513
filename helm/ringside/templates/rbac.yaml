apiVersion: v1
kind: ServiceAccount
metadata:
  name: ringside-operator
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- include "ringside.labels" . | nindent 4 }}
{{- $operator := dict "root" . "account" "ringside-operator" }}
{{- include "ringside.grant" (merge (dict "name" "ringside-operator-own" "namespace" .Release.Namespace "rules" (include "ringside.ownRules" .)) $operator) }}
{{- include "ringside.grant" (merge (dict "name" "ringside-operator-unscoped" "rules" (include "ringside.unscopedRules" .)) $operator) }}
{{- range .Values.watchNamespaces | default (list "") }}
{{- include "ringside.grant" (merge (dict "name" "ringside-operator" "namespace" . "rules" (include "ringside.servedRules" $)) $operator) }}
{{- end }}
