{{/*
A role and its binding. Takes root, name, account, rules (YAML) and namespace;
without a namespace it holds everywhere.
*/}}
{{- define "ringside.grant" -}}
{{- $kind := ternary "Role" "ClusterRole" (not (empty .namespace)) }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: {{ $kind }}
metadata:
  {{- include "ringside.grantMetadata" . | nindent 2 }}
rules:
  {{- .rules | nindent 2 }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: {{ $kind }}Binding
metadata:
  {{- include "ringside.grantMetadata" . | nindent 2 }}
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: {{ $kind }}
  name: {{ .name }}
subjects:
  - kind: ServiceAccount
    name: {{ .account }}
    namespace: {{ .root.Release.Namespace | quote }}
{{- end }}

{{- define "ringside.grantMetadata" -}}
name: {{ .name }}
{{- with .namespace }}
namespace: {{ . | quote }}
{{- end }}
labels:
  {{- include "ringside.labels" .root | nindent 2 }}
{{- end }}

{{/* In each namespace that the operator serves. */}}
{{- define "ringside.servedRules" -}}
- apiGroups: [ringside.dev]
  resources: [clusters]
  verbs: [get, list, watch]
- apiGroups: [ringside.dev]
  resources: [clusters/status]
  verbs: [patch]
# On behalf of members, which have no rights of their own.
- apiGroups: [ringside.dev]
  resources: [ledgerentries]
  verbs: [get, list, watch, create, patch, delete]
# It patches one annotation, so that the kubelet refreshes a pod's keyring at once.
- apiGroups: ['']
  resources: [pods]
  verbs: [list, watch, patch]
# One of each for a Cluster. The garbage collector deletes them.
- apiGroups: ['']
  resources: [secrets, services]
  verbs: [get, list, watch, create, patch]
- apiGroups: [policy]
  resources: [poddisruptionbudgets]
  verbs: [get, list, watch, create, patch, delete]
- apiGroups: ['']
  resources: [events]
  verbs: [create]
{{- end }}

{{/* On what belongs to no namespace. */}}
{{- define "ringside.unscopedRules" -}}
# For their zones.
- apiGroups: ['']
  resources: [nodes]
  verbs: [list, watch]
{{- if and .Values.webhook.enabled (not .Values.webhook.certManager.enabled) }}
# To set the CA bundle.
- apiGroups: [admissionregistration.k8s.io]
  resources: [mutatingwebhookconfigurations]
  resourceNames: [ringside-webhook]
  verbs: [get, patch]
{{- end }}
{{- end }}

{{/* In the operator's own namespace. RBAC cannot limit `create` by name. */}}
{{- define "ringside.ownRules" -}}
- apiGroups: [coordination.k8s.io]
  resources: [leases]
  verbs: [create]
- apiGroups: [coordination.k8s.io]
  resources: [leases]
  resourceNames: [ringside-operator]
  verbs: [get, patch]
- apiGroups: ['']
  resources: [secrets]
  verbs: [create]
- apiGroups: ['']
  resources: [secrets]
  resourceNames: [ringside-webhook, ringside-webhook-tls]
  verbs: [get, patch]
# It is the owner of that Lease and that Secret.
- apiGroups: [apps]
  resources: [deployments]
  resourceNames: [ringside-operator]
  verbs: [get]
{{- end }}
