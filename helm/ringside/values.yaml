# The one image, for the operator and for the sidecars that it injects.
# A released chart names its own. For the chart in the source, build it from the Dockerfile.
image:
  repository: ringside
  tag: dev
  pullPolicy: IfNotPresent

# For the operator's pods. A pod that joins a Cluster needs its own.
imagePullSecrets: []

# The namespaces whose Clusters it serves, and in which it has rights. Empty: all.
watchNamespaces: []

# All serve the webhook, and one of them writes.
replicas: 2

# debug, info, warn or error. A Cluster's spec sets its sidecars' level.
logLevel: info

webhook:
  # Without it, pods get their sidecars from `ringside inject`.
  enabled: true
  # Of the certificates that the operator makes. It renews them in good time.
  certificateLifetime: 8760h
  # Leave the certificate to cert-manager, which must be installed.
  certManager:
    enabled: false
    # An issuer of yours that fills in ca.crt. Empty: the chart makes one.
    issuerRef: {}

# Admit only the webhook's and Prometheus's traffic to the operator.
networkPolicy:
  enabled: false
  # Peers that may scrape the operator. Empty: all.
  metricsFrom: []

monitoring:
  # These two need the Prometheus operator. `labels` are those by which it selects.
  podMonitor:
    enabled: false
    interval: 30s
    labels: {}
  prometheusRule:
    enabled: false
    labels: {}
  # ConfigMaps for Grafana's dashboard sidecar, by default in the release's namespace.
  dashboards:
    enabled: false
    namespace: ''
    labels:
      grafana_dashboard: '1'

# The rest is for the operator's pods. A Cluster's spec sets its sidecars' resources.
resources:
  requests:
    cpu: 50m
    memory: 128Mi
  limits:
    memory: 512Mi
podAnnotations: {}
podLabels: {}
nodeSelector:
  kubernetes.io/os: linux
tolerations: []
affinity: {}
priorityClassName: ''
