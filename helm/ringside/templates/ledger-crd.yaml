# Generated from operator/ledger/crd.ts by `npm run generate`. Do not edit.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: ledgerentries.ringside.dev
  annotations:
    helm.sh/resource-policy: keep
spec:
  group: ringside.dev
  scope: Namespaced
  names:
    kind: LedgerEntry
    listKind: LedgerEntryList
    plural: ledgerentries
    singular: ledgerentry
  versions:
    - name: v1alpha1
      served: true
      storage: true
      additionalPrinterColumns:
        - name: Cluster
          type: string
          jsonPath: .metadata.ownerReferences[0].name
        - name: Key
          type: string
          jsonPath: .spec.key
        - name: Version
          type: string
          jsonPath: .metadata.resourceVersion
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
      schema:
        openAPIV3Schema:
          description: A view, a lock or a record of a Cluster. Only Ringside's operator should write it.
          type: object
          required:
            - spec
          properties:
            apiVersion:
              type: string
            kind:
              type: string
            metadata:
              type: object
            spec:
              description: One register. Its version is the resourceVersion.
              type: object
              required:
                - format
                - key
              x-kubernetes-preserve-unknown-fields: true
              properties:
                format:
                  description: How to read the other fields. An operator refuses a later format.
                  type: integer
                key:
                  description: The register's key.
                  type: string
                  maxLength: 1100
                value:
                  description: The register's bytes, in base64.
                  type: string
                  maxLength: 349528
                writeId:
                  description: By which the sender of the last write can recognise it.
                  type: string
                  maxLength: 64
                previousVersion:
                  description: The resourceVersion that the last write replaced, or 0.
                  type: integer
                  format: int64
