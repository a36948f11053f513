apiVersion: v2
name: ringside
description: An operator and sidecar that tell your pods who owns a key, and take requests there
type: application
version: 0.1.0
appVersion: 0.1.0
# Native sidecars are on by default from 1.29.
kubeVersion: '>=1.29.0-0'
keywords: [consistent-hashing, gossip, sidecar, operator]
annotations:
  org.opencontainers.image.licenses: Apache-2.0
