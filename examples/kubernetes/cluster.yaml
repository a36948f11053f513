apiVersion: ringside.dev/v1alpha1
kind: Cluster
metadata:
  name: counter
spec:
  app:
    port: 8080
