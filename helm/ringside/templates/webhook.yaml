# The operator fills this Secret, and the caBundle below. Neither is rendered
# here, so every render is the same and an upgrade leaves both alone.
apiVersion: v1
kind: Secret
metadata:
  name: ringside-webhook
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- include "ringside.labels" . | nindent 4 }}
type: Opaque
---
apiVersion: v1
kind: Service
metadata:
  name: ringside-webhook
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- include "ringside.labels" . | nindent 4 }}
spec:
  selector:
    {{- include "ringside.selector" . | nindent 4 }}
  ports:
    - name: https
      port: 443
      targetPort: webhook
---
apiVersion: admissionregistration.k8s.io/v1
kind: MutatingWebhookConfiguration
metadata:
  name: ringside-webhook
  labels:
    {{- include "ringside.labels" . | nindent 4 }}
webhooks:
  - name: inject.ringside.dev
    admissionReviewVersions: [v1]
    clientConfig:
      service:
        name: ringside-webhook
        namespace: {{ .Release.Namespace | quote }}
        path: /inject
    rules:
      - apiGroups: ['']
        apiVersions: [v1]
        resources: [pods]
        operations: [CREATE]
        scope: Namespaced
    # A labelled pod never starts without its sidecar, and no other pod depends on the operator.
    failurePolicy: Fail
    objectSelector:
      matchExpressions:
        - key: ringside.dev/cluster
          operator: Exists
    # Containers that later webhooks add get RINGSIDE_URL too.
    reinvocationPolicy: IfNeeded
    # It makes the Cluster's Secret if that is missing.
    sideEffects: NoneOnDryRun
    timeoutSeconds: 10
