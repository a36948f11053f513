apiVersion: v1
kind: ServiceAccount
metadata:
  name: ringside-operator
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- include "ringside.labels" . | nindent 4 }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: ringside-operator
  labels:
    {{- include "ringside.labels" . | nindent 4 }}
rules:
  - apiGroups: [ringside.dev]
    resources: [clusters]
    verbs: [get, list, watch]
  - apiGroups: [ringside.dev]
    resources: [clusters/status]
    verbs: [patch]
  - apiGroups: ['']
    resources: [pods]
    verbs: [list, watch]
  # One of each for a Cluster, in its namespace. The garbage collector deletes them.
  - apiGroups: ['']
    resources: [secrets, services]
    verbs: [get, list, watch, create, patch]
  # To set the CA bundle.
  - apiGroups: [admissionregistration.k8s.io]
    resources: [mutatingwebhookconfigurations]
    resourceNames: [ringside-webhook]
    verbs: [get, patch]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: ringside-operator
  labels:
    {{- include "ringside.labels" . | nindent 4 }}
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: ClusterRole
  name: ringside-operator
subjects:
  - kind: ServiceAccount
    name: ringside-operator
    namespace: {{ .Release.Namespace | quote }}
