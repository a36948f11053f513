{{/* What `ringside check --install-only` reads that belongs to no namespace. */}}
{{- define "ringside.testUnscopedRules" -}}
# All of them, to find another whose plural is `clusters`.
- apiGroups: [apiextensions.k8s.io]
  resources: [customresourcedefinitions]
  verbs: [list]
- apiGroups: [apiextensions.k8s.io]
  resources: [customresourcedefinitions]
  resourceNames: [clusters.ringside.dev, ledgerentries.ringside.dev]
  verbs: [get]
- apiGroups: [admissionregistration.k8s.io]
  resources: [mutatingwebhookconfigurations]
  resourceNames: [ringside-webhook]
  verbs: [get]
{{- end }}

{{/* In the release's namespace. */}}
{{- define "ringside.testOwnRules" -}}
- apiGroups: [apps]
  resources: [deployments]
  verbs: [list]
- apiGroups: ['']
  resources: [pods]
  verbs: [list]
- apiGroups: [coordination.k8s.io]
  resources: [leases]
  resourceNames: [ringside-operator]
  verbs: [get]
{{- if and .Values.webhook.enabled (has .Release.Namespace (.Values.watchNamespaces | default (list .Release.Namespace))) }}
# For a dry run, which RBAC cannot tell from the real thing. So it is granted in no other namespace,
# and where the webhook does not cover this one, that check is skipped.
- apiGroups: ['']
  resources: [pods]
  verbs: [create]
{{- end }}
{{- end }}
