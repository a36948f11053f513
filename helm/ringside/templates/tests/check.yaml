apiVersion: v1
kind: Pod
metadata:
  name: ringside-test
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- /* Another component, or the webhook's Service and the operator's budget would select it. */}}
    {{- toYaml (set (include "ringside.labels" . | fromYaml) "app.kubernetes.io/component" "test") | nindent 4 }}
  annotations:
    helm.sh/hook: test
    {{- /* `helm uninstall` deletes no hook, but an older Helm would delete this one before `--logs` had read it. */}}
    {{- if semverCompare ">=4.2.0-0" .Capabilities.HelmVersion.Version }}
    helm.sh/hook-delete-policy: before-hook-creation,hook-succeeded,hook-failed
    {{- else }}
    helm.sh/hook-delete-policy: before-hook-creation
    {{- end }}
spec:
  restartPolicy: Never
  serviceAccountName: ringside-test
  {{- include "ringside.podSettings" . | nindent 2 }}
  containers:
    - name: check
      {{- include "ringside.containerSettings" . | nindent 6 }}
      args:
        - check
        - --install-only
        - --operator-namespace={{ .Release.Namespace }}
