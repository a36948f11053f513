{{- if .Values.networkPolicy.enabled }}
# Members get no policy here: one that selected them would cut off their apps.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: ringside-operator
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- include "ringside.labels" . | nindent 4 }}
spec:
  podSelector:
    matchLabels:
      {{- include "ringside.selector" . | nindent 6 }}
  policyTypes: [Ingress, Egress]
  ingress:
    {{- if .Values.webhook.enabled }}
    # No selector can name the API server.
    - ports: [{port: 9443}]
    {{- end }}
    - ports: [{port: 7402}]
      {{- with .Values.networkPolicy.metricsFrom }}
      from:
        {{- toYaml . | nindent 8 }}
      {{- end }}
  egress:
    # The API server, at the ports that it usually has behind its Service.
    - ports: [{port: 443}, {port: 6443}, {port: 8443}]
    # Some providers give its address as a name.
    - ports: [{port: 53, protocol: UDP}, {port: 53, protocol: TCP}]
    - ports: [{port: 7401}]
      to:
        - namespaceSelector: {}
          podSelector:
            matchExpressions:
              - {key: ringside.dev/cluster, operator: Exists}
{{- end }}
