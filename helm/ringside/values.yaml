# The one image, for the operator and for the sidecars that it injects.
# None is published: build it from the Dockerfile, then load or push it.
image:
  repository: ringside
  tag: dev
  pullPolicy: IfNotPresent

# For the operator's pod. A pod that joins a Cluster needs its own.
imagePullSecrets: []

# debug, info, warn or error. A Cluster's spec sets its sidecars' level.
logLevel: info

# Of the operator. A Cluster's spec sets its sidecars' resources.
resources:
  requests:
    cpu: 50m
    memory: 128Mi
  limits:
    memory: 512Mi

nodeSelector:
  kubernetes.io/os: linux
tolerations: []
priorityClassName: ''
