{{- $image := printf "%s:%v" (required "image.repository is required" .Values.image.repository) (required "image.tag is required" .Values.image.tag) -}}
apiVersion: apps/v1
kind: Deployment
metadata:
  name: ringside-operator
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- include "ringside.labels" . | nindent 4 }}
spec:
  replicas: 1
  # Time for the webhook's Service to route to a new pod, before `helm --wait`
  # returns and before the old pod is stopped.
  minReadySeconds: 3
  strategy:
    rollingUpdate:
      maxSurge: 1
      maxUnavailable: 0
  selector:
    matchLabels:
      {{- include "ringside.selector" . | nindent 6 }}
  template:
    metadata:
      labels:
        {{- include "ringside.labels" . | nindent 8 }}
    spec:
      serviceAccountName: ringside-operator
      securityContext:
        runAsNonRoot: true
        seccompProfile:
          type: RuntimeDefault
      containers:
        - name: operator
          image: {{ $image | quote }}
          imagePullPolicy: {{ .Values.image.pullPolicy }}
          args:
            - operator
            - --sidecar-image={{ $image }}
            - --sidecar-pull-policy={{ .Values.image.pullPolicy }}
            - --namespace={{ .Release.Namespace }}
            - --webhook-name=ringside-webhook
            - --log-level={{ .Values.logLevel }}
          env:
            # The Kubernetes client loads `punycode`, whose warning is no JSON line.
            - name: NODE_OPTIONS
              value: --disable-warning=DEP0040
          ports:
            - name: webhook
              containerPort: 9443
            - name: metrics
              containerPort: 7402
          readinessProbe:
            httpGet: {path: /readyz, port: metrics}
            periodSeconds: 2
            timeoutSeconds: 3
          livenessProbe:
            httpGet: {path: /healthz, port: metrics}
            timeoutSeconds: 3
            failureThreshold: 6
          resources:
            {{- toYaml .Values.resources | nindent 12 }}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          terminationMessagePolicy: FallbackToLogsOnError
      {{- with .Values.imagePullSecrets }}
      imagePullSecrets:
        {{- toYaml . | nindent 8 }}
      {{- end }}
      {{- with .Values.nodeSelector }}
      nodeSelector:
        {{- toYaml . | nindent 8 }}
      {{- end }}
      {{- with .Values.tolerations }}
      tolerations:
        {{- toYaml . | nindent 8 }}
      {{- end }}
      {{- with .Values.priorityClassName }}
      priorityClassName: {{ . | quote }}
      {{- end }}
