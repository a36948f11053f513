{{- if and .Values.webhook.enabled .Values.webhook.certManager.enabled }}
{{- $issuerRef := .Values.webhook.certManager.issuerRef }}
{{- if not $issuerRef }}
{{- $issuerRef = dict "name" "ringside-webhook-ca" "kind" "Issuer" }}
# An authority that outlasts its certificates, so that a renewal needs no new caBundle.
apiVersion: cert-manager.io/v1
kind: Issuer
metadata:
  name: ringside-self-signed
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- include "ringside.labels" . | nindent 4 }}
spec:
  selfSigned: {}
---
apiVersion: cert-manager.io/v1
kind: Certificate
metadata:
  name: ringside-webhook-ca
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- include "ringside.labels" . | nindent 4 }}
spec:
  isCA: true
  commonName: Ringside webhook authority
  secretName: ringside-webhook-ca
  duration: 87600h
  privateKey: {algorithm: ECDSA, size: 256, rotationPolicy: Never}
  issuerRef: {name: ringside-self-signed, kind: Issuer}
---
apiVersion: cert-manager.io/v1
kind: Issuer
metadata:
  name: ringside-webhook-ca
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- include "ringside.labels" . | nindent 4 }}
spec:
  ca:
    secretName: ringside-webhook-ca
---
{{- end }}
apiVersion: cert-manager.io/v1
kind: Certificate
metadata:
  name: ringside-webhook
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- include "ringside.labels" . | nindent 4 }}
spec:
  dnsNames:
    - ringside-webhook.{{ .Release.Namespace }}.svc
  secretName: ringside-webhook-tls
  privateKey: {algorithm: ECDSA, size: 256, rotationPolicy: Always}
  issuerRef:
    {{- toYaml $issuerRef | nindent 4 }}
{{- end }}
