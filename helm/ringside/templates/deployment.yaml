apiVersion: apps/v1
kind: Deployment
metadata:
  name: ringside-operator
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- include "ringside.labels" . | nindent 4 }}
spec:
  replicas: {{ .Values.replicas }}
  # Time for the webhook's Service to route to a new pod, before `helm --wait`
  # returns and before an old pod is stopped.
  minReadySeconds: 3
  strategy:
    rollingUpdate:
      maxSurge: 100%
      maxUnavailable: 0
  selector:
    matchLabels:
      {{- include "ringside.selector" . | nindent 6 }}
  template:
    metadata:
      labels:
        {{- toYaml (merge (include "ringside.labels" . | fromYaml) (.Values.podLabels | default dict)) | nindent 8 }}
      {{- with .Values.podAnnotations }}
      annotations:
        {{- toYaml . | nindent 8 }}
      {{- end }}
    spec:
      serviceAccountName: ringside-operator
      {{- include "ringside.podSettings" . | nindent 6 }}
      {{- with .Values.affinity }}
      affinity:
        {{- toYaml . | nindent 8 }}
      {{- end }}
      {{- with .Values.priorityClassName }}
      priorityClassName: {{ . | quote }}
      {{- end }}
      topologySpreadConstraints:
        {{- range list "topology.kubernetes.io/zone" "kubernetes.io/hostname" }}
        - topologyKey: {{ . }}
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          matchLabelKeys: [pod-template-hash]
          labelSelector:
            matchLabels:
              {{- include "ringside.selector" $ | nindent 14 }}
        {{- end }}
      containers:
        - name: operator
          {{- include "ringside.containerSettings" . | nindent 10 }}
          args:
            - operator
            - --sidecar-image={{ include "ringside.image" . }}
            - --sidecar-pull-policy={{ .Values.image.pullPolicy }}
            - --namespace={{ .Release.Namespace }}
            - --deployment=ringside-operator
            - --log-level={{ .Values.logLevel }}
            {{- with .Values.watchNamespaces }}
            - --watch-namespaces={{ join "," . }}
            {{- end }}
            {{- if not .Values.webhook.enabled }}
            - --no-webhook
            {{- else if .Values.webhook.certManager.enabled }}
            - --certificate-secret=ringside-webhook-tls
            {{- else }}
            - --certificate-lifetime={{ .Values.webhook.certificateLifetime }}
            {{- end }}
          ports:
            - name: webhook
              containerPort: 9443
            - name: metrics
              containerPort: 7402
          readinessProbe:
            httpGet: {path: /readyz, port: metrics}
            periodSeconds: 1
            timeoutSeconds: 3
            failureThreshold: 6
          livenessProbe:
            httpGet: {path: /healthz, port: metrics}
            timeoutSeconds: 3
            failureThreshold: 6
{{- if gt (int .Values.replicas) 1 }}
---
# While no replica is up, no labelled pod can be created.
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: ringside-operator
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- include "ringside.labels" . | nindent 4 }}
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      {{- include "ringside.selector" . | nindent 6 }}
{{- end }}
