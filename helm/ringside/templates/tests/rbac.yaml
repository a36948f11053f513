# Not hooks, which `helm uninstall` would leave behind.
apiVersion: v1
kind: ServiceAccount
metadata:
  name: ringside-test
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- include "ringside.labels" . | nindent 4 }}
{{- $test := dict "root" . "account" "ringside-test" }}
{{- include "ringside.grant" (merge (dict "name" "ringside-test" "namespace" .Release.Namespace "rules" (include "ringside.testOwnRules" .)) $test) }}
{{- include "ringside.grant" (merge (dict "name" "ringside-test-unscoped" "rules" (include "ringside.testUnscopedRules" .)) $test) }}
