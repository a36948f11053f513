{{- if .Values.webhook.enabled }}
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
# No caBundle is rendered, so every render is the same and an upgrade leaves it alone.
apiVersion: admissionregistration.k8s.io/v1
kind: MutatingWebhookConfiguration
metadata:
  name: ringside-webhook
  labels:
    {{- include "ringside.labels" . | nindent 4 }}
  {{- if .Values.webhook.certManager.enabled }}
  annotations:
    cert-manager.io/inject-ca-from: {{ .Release.Namespace }}/ringside-webhook
  {{- end }}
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
    {{- with .Values.watchNamespaces }}
    namespaceSelector:
      matchExpressions:
        - key: kubernetes.io/metadata.name
          operator: In
          values: {{ toJson . }}
    {{- end }}
    # Containers that later webhooks add get RINGSIDE_URL too.
    reinvocationPolicy: IfNeeded
    # It makes the Cluster's Secret if that is missing.
    sideEffects: NoneOnDryRun
    timeoutSeconds: 10
{{- end }}
