# Generated from sidecar/config/spec.ts by `npm run generate`. Do not edit.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: clusters.ringside.dev
  annotations:
    helm.sh/resource-policy: keep
spec:
  group: ringside.dev
  scope: Namespaced
  names:
    kind: Cluster
    listKind: ClusterList
    plural: clusters
    singular: cluster
    shortNames:
      - ring
    categories:
      - ringside
  versions:
    - name: v1alpha1
      served: true
      storage: true
      subresources:
        status: {}
      additionalPrinterColumns:
        - name: Ready
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].status
        - name: Members
          type: string
          jsonPath: .status.members
        - name: Converged
          type: string
          jsonPath: .status.conditions[?(@.type=="Converged")].status
        - name: Ownership
          type: string
          jsonPath: .spec.ownership.mode
        - name: Key
          type: string
          jsonPath: .status.primaryKey
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
        - name: Rotation
          type: string
          jsonPath: .status.rotation.step
          priority: 1
        - name: Message
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].message
          priority: 1
      schema:
        openAPIV3Schema:
          description: A ring of pods that agree on who owns each key. Pods join by the label ringside.dev/cluster.
          type: object
          properties:
            apiVersion:
              type: string
            kind:
              type: string
            metadata:
              type: object
            spec:
              description: How the members behave. Every field is optional.
              default: {}
              type: object
              properties:
                app:
                  description: The app beside each sidecar.
                  default: {}
                  type: object
                  properties:
                    port:
                      description: The port on which the app listens, on 127.0.0.1. Without it, members only answer lookups.
                      type: integer
                      minimum: 1
                      maximum: 65535
                    readyPath:
                      description: A path that answers 2xx or 3xx while the app can own keys. Without it, an open port will do.
                      type: string
                      maxLength: 1024
                      pattern: ^\/[!-~]*$
                ownership:
                  description: Who may serve a key.
                  default: {}
                  type: object
                  properties:
                    mode:
                      default: affinity
                      description: "With affinity, owners follow gossip: in a network partition both sides serve. With exclusive, they follow a view in the ledger, and a key never has two. Cannot change."
                      type: string
                      enum:
                        - affinity
                        - exclusive
                      x-kubernetes-validations:
                        - rule: self == oldSelf
                          message: cannot change; create another Cluster and move the pods to it, stopping them first if either is exclusive
                    handoffTimeout:
                      description: The longest that a key's old owner waits for requests in flight, and for its app to save.
                      default: 10s
                      type: string
                      maxLength: 32
                      pattern: ^([0-9]{1,9}(\.[0-9]{1,9})?(ms|s|m|h)){1,4}$
                      x-kubernetes-validations:
                        - rule: duration(self) >= duration('0s') && duration(self) <= duration('10m')
                          message: must be from 0s to 10m
                    lease:
                      description: In exclusive mode, how long one read of the ledger lets a member serve. A crashed member's keys wait about this long, and each member reads four times in it.
                      default: 5s
                      type: string
                      maxLength: 32
                      pattern: ^([0-9]{1,9}(\.[0-9]{1,9})?(ms|s|m|h)){1,4}$
                      x-kubernetes-validations:
                        - rule: duration(self) >= duration('1s') && duration(self) <= duration('15s')
                          message: must be from 1s to 15s
                    minMembers:
                      default: 1
                      description: No key of a ring has an owner while fewer of its members are serving.
                      type: integer
                      minimum: 1
                      maximum: 10000
                placement:
                  description: How keys are spread over members.
                  default: {}
                  type: object
                  properties:
                    partitions:
                      default: 16384
                      description: The number of partitions that keys hash to. Cannot change.
                      type: integer
                      minimum: 1
                      maximum: 65536
                      x-kubernetes-validations:
                        - rule: self == oldSelf
                          message: cannot change; create another Cluster and move the pods to it, stopping them first if either is exclusive
                    maxLoad:
                      default: 1.1
                      description: The most partitions that a member takes, as a multiple of its fair share.
                      type: number
                      minimum: 1
                      maximum: 10
                rings:
                  default: []
                  description: Rings besides `default`. Each places keys on the members that are on it.
                  maxItems: 16
                  type: array
                  items:
                    type: object
                    properties:
                      name:
                        type: string
                        maxLength: 32
                        pattern: ^[a-z0-9][a-z0-9-]*$
                        description: The name that requests and members use.
                      algorithm:
                        default: rendezvous
                        description: With ketama, owners agree with memcached clients. Not for the ring `default`.
                        type: string
                        enum:
                          - rendezvous
                          - ketama
                      points:
                        description: Ketama's points for each member. More even out the shares, but memcached clients use the default, 160.
                        type: integer
                        minimum: 4
                        maximum: 1024
                        multipleOf: 4
                    required:
                      - name
                    x-kubernetes-validations:
                      - rule: self.name != 'default' || self.algorithm != 'ketama'
                        message: algorithm must be rendezvous, since the ring default hands off partitions
                      - rule: "!has(self.points) || self.algorithm == 'ketama'"
                        message: set points on a ketama ring only
                  x-kubernetes-validations:
                    - rule: self.all(a, self.exists_one(b, a.name == b.name))
                      message: each ring must have a name that no other ring has
                ingress:
                  description: Opens port 7403 to outside traffic, and routes it by key.
                  type: object
                  properties:
                    keyFrom:
                      minItems: 1
                      maxItems: 16
                      type: array
                      items:
                        type: object
                        properties:
                          path:
                            description: A prefix of whole segments, such as /docs/:key. Any other :name matches one segment.
                            type: string
                            maxLength: 256
                            pattern: ^(\/[^/:?# ]+|\/:[A-Za-z0-9_]+)*\/:key(\/[^/:?# ]+|\/:[A-Za-z0-9_]+)*\/?$
                          header:
                            description: The name of a header.
                            type: string
                            maxLength: 128
                            pattern: ^[A-Za-z0-9!#$%&'*+.^_`|~-]+$
                          query:
                            description: The name of a query parameter.
                            type: string
                            maxLength: 128
                            pattern: ^[^&=#]+$
                          cookie:
                            description: The name of a cookie.
                            type: string
                            maxLength: 128
                            pattern: ^[A-Za-z0-9!#$%&'*+.^_`|~-]+$
                        minProperties: 1
                        maxProperties: 1
                      description: Where to look for the key, in order. Each item has exactly one of path, header, query and cookie.
                  required:
                    - keyFrom
                gossip:
                  description: "Failure detection: a profile, and single overrides."
                  default: {}
                  type: object
                  properties:
                    profile:
                      default: lan
                      description: "The values of the other fields: for one data centre, for several, or for one machine."
                      type: string
                      enum:
                        - lan
                        - wan
                        - local
                    probeInterval:
                      description: Time between probes. Detection time grows with it, and idle traffic falls.
                      type: string
                      maxLength: 32
                      pattern: ^([0-9]{1,9}(\.[0-9]{1,9})?(ms|s|m|h)){1,4}$
                      x-kubernetes-validations:
                        - rule: duration(self) >= duration('20ms') && duration(self) <= duration('1m')
                          message: must be from 20ms to 1m
                    probeTimeout:
                      description: Longest wait for a direct reply, and then for an indirect one. The first wait follows measured round trips, down to a fifth of this.
                      type: string
                      maxLength: 32
                      pattern: ^([0-9]{1,9}(\.[0-9]{1,9})?(ms|s|m|h)){1,4}$
                      x-kubernetes-validations:
                        - rule: duration(self) >= duration('10ms') && duration(self) <= duration('30s')
                          message: must be from 10ms to 30s
                    indirectProbes:
                      type: integer
                      minimum: 0
                      maximum: 16
                      description: Members asked to probe a target that did not reply.
                    linkProbes:
                      type: boolean
                      description: Also probe over the link when a datagram gets no reply.
                    suspicionMultiplier:
                      type: number
                      minimum: 1
                      maximum: 100
                      description: A confirmed suspect dies after this × probeInterval × max(1, (1 + log10 members) / 2).
                    suspicionMaxMultiplier:
                      type: number
                      minimum: 1
                      maximum: 100
                      description: A suspect that nobody else confirms gets this many times longer.
                    localHealthMax:
                      type: integer
                      minimum: 1
                      maximum: 32
                      description: A member that doubts its own health stretches its probes up to this many times. 1 turns that off.
                    gossipInterval:
                      description: Time between repeats of a change. Its first sending does not wait.
                      type: string
                      maxLength: 32
                      pattern: ^([0-9]{1,9}(\.[0-9]{1,9})?(ms|s|m|h)){1,4}$
                      x-kubernetes-validations:
                        - rule: duration(self) >= duration('10ms') && duration(self) <= duration('1m')
                          message: must be from 10ms to 1m
                    gossipFanout:
                      type: integer
                      minimum: 1
                      maximum: 32
                      description: Members sent each repeat.
                    retransmitMultiplier:
                      type: integer
                      minimum: 1
                      maximum: 32
                      description: Each member sends a change this × ceil(log10(members + 1)) times.
                    gossipToDeadFor:
                      description: How long a dead member still gets gossip, so that it can refute its death.
                      type: string
                      maxLength: 32
                      pattern: ^([0-9]{1,9}(\.[0-9]{1,9})?(ms|s|m|h)){1,4}$
                      x-kubernetes-validations:
                        - rule: duration(self) >= duration('0s') && duration(self) <= duration('1h')
                          message: must be from 0s to 1h
                    syncInterval:
                      description: Time between full syncs, stretched by members / 8 above 8 members. Differing checksums start one sooner.
                      type: string
                      maxLength: 32
                      pattern: ^([0-9]{1,9}(\.[0-9]{1,9})?(ms|s|m|h)){1,4}$
                      x-kubernetes-validations:
                        - rule: duration(self) >= duration('1s') && duration(self) <= duration('24h')
                          message: must be from 1s to 24h
                    tombstoneTtl:
                      description: How long a dead or departed member stays listed.
                      type: string
                      maxLength: 32
                      pattern: ^([0-9]{1,9}(\.[0-9]{1,9})?(ms|s|m|h)){1,4}$
                      x-kubernetes-validations:
                        - rule: duration(self) >= duration('1s') && duration(self) <= duration('24h')
                          message: must be from 1s to 24h
                    reconnectFor:
                      description: How long dead members are still tried, which is what heals a partition when no seed spans it.
                      type: string
                      maxLength: 32
                      pattern: ^([0-9]{1,9}(\.[0-9]{1,9})?(ms|s|m|h)){1,4}$
                      x-kubernetes-validations:
                        - rule: duration(self) >= duration('0s') && duration(self) <= duration('720h')
                          message: must be from 0s to 720h
                    observers:
                      type: integer
                      minimum: 0
                      maximum: 8
                      description: Members that hold a link to each member, to notice its crash at once. 0 leaves crashes to suspicion.
                    linkTimeout:
                      description: Deadline for dialling a link, handshake included.
                      type: string
                      maxLength: 32
                      pattern: ^([0-9]{1,9}(\.[0-9]{1,9})?(ms|s|m|h)){1,4}$
                      x-kubernetes-validations:
                        - rule: duration(self) >= duration('100ms') && duration(self) <= duration('1m')
                          message: must be from 100ms to 1m
                    flapHalfLife:
                      description: A member wrongly declared dead 3 times in about this long gets no keys until it has calmed down. 0s turns that off.
                      type: string
                      maxLength: 32
                      pattern: ^([0-9]{1,9}(\.[0-9]{1,9})?(ms|s|m|h)){1,4}$
                      x-kubernetes-validations:
                        - rule: duration(self) >= duration('0s') && duration(self) <= duration('1h')
                          message: must be from 0s to 1h
                encryption:
                  description: Encryption between members, which is always on.
                  default: {}
                  type: object
                  properties:
                    cipher:
                      default: xchacha20-poly1305
                      description: Seals the datagrams that a member sends. Every member opens every cipher.
                      type: string
                      enum:
                        - xchacha20-poly1305
                        - aes-256-gcm
                        - ascon-aead128
                        - ascon-128
                        - ascon-128a
                        - ascon-80pq
                    rotateEvery:
                      description: How often the operator replaces the key. Without it, only when ringside.dev/rotate changes.
                      type: string
                      maxLength: 32
                      pattern: ^([0-9]{1,9}(\.[0-9]{1,9})?(ms|s|m|h)){1,4}$
                      x-kubernetes-validations:
                        - rule: duration(self) >= duration('1m') && duration(self) <= duration('87600h')
                          message: must be from 1m to 87600h
                    secretName:
                      description: A Secret of your own, whose keyring.json the ring follows. When it changes, the operator rotates to it.
                      type: string
                      maxLength: 253
                      pattern: ^[a-z0-9]([a-z0-9.-]*[a-z0-9])?$
                  x-kubernetes-validations:
                    - rule: "!has(self.rotateEvery) || !has(self.secretName)"
                      message: "set rotateEvery or secretName, not both: the operator never changes your Secret"
                store:
                  description: The replicated store behind maps and blobs.
                  default: {}
                  type: object
                  properties:
                    replicas:
                      default: 3
                      description: How many members keep a copy of each entry, if there are that many.
                      type: integer
                      minimum: 1
                      maximum: 7
                    readQuorum:
                      default: 2
                      description: How many copies a read compares, if there are that many.
                      type: integer
                      minimum: 1
                      maximum: 7
                    writeQuorum:
                      default: 2
                      description: How many copies are stored before a write is answered, if there are that many.
                      type: integer
                      minimum: 1
                      maximum: 7
                    minMembers:
                      default: 1
                      description: A member that sees fewer refuses reads and writes. A majority keeps a split ring to one story.
                      type: integer
                      minimum: 1
                      maximum: 10000
                    maxMemory:
                      description: What one member's copies may take in memory, bookkeeping included.
                      default: 64Mi
                      type: string
                      maxLength: 8
                      pattern: ^([1-9][0-9]{0,5})(Mi|Gi|M|G)$
                    maxDisk:
                      description: The same, for a member that keeps its copies in a data folder.
                      default: 1Gi
                      type: string
                      maxLength: 8
                      pattern: ^([1-9][0-9]{0,5})(Mi|Gi|M|G)$
                    tombstoneTtl:
                      description: How long a deletion is remembered. A member that is away for longer may bring values back.
                      default: 1h
                      type: string
                      maxLength: 32
                      pattern: ^([0-9]{1,9}(\.[0-9]{1,9})?(ms|s|m|h)){1,4}$
                      x-kubernetes-validations:
                        - rule: duration(self) >= duration('1s') && duration(self) <= duration('8760h')
                          message: must be from 1s to 8760h
                    idempotencyTtl:
                      description: How long an increment's Idempotency-Key is remembered.
                      default: 5m
                      type: string
                      maxLength: 32
                      pattern: ^([0-9]{1,9}(\.[0-9]{1,9})?(ms|s|m|h)){1,4}$
                      x-kubernetes-validations:
                        - rule: duration(self) >= duration('1s') && duration(self) <= duration('24h')
                          message: must be from 1s to 24h
                    drainTimeout:
                      description: The longest that a draining member waits for others to take its copies.
                      default: 2m
                      type: string
                      maxLength: 32
                      pattern: ^([0-9]{1,9}(\.[0-9]{1,9})?(ms|s|m|h)){1,4}$
                      x-kubernetes-validations:
                        - rule: duration(self) >= duration('0s') && duration(self) <= duration('1h')
                          message: must be from 0s to 1h
                ledger:
                  description: The linearizable store behind exclusive ownership, locks and records.
                  default: {}
                  type: object
                  properties:
                    backend:
                      default: kubernetes
                      description: What keeps views, locks and records. Cannot change.
                      type: string
                      enum:
                        - kubernetes
                        - etcd
                        - lmdb
                      x-kubernetes-validations:
                        - rule: self == oldSelf
                          message: cannot change; create another Cluster and move the pods to it, stopping them first if either is exclusive
                    path:
                      description: With lmdb, the folder that the members of one machine share.
                      type: string
                      maxLength: 4096
                      pattern: ^.+$
                    endpoints:
                      description: With etcd, the client URLs of its members.
                      maxItems: 16
                      type: array
                      items:
                        type: string
                        maxLength: 300
                        pattern: ^https?:\/\/([A-Za-z0-9._-]+|\[[0-9A-Fa-f:.]+\])(:[0-9]{1,5})?\/?$
                    secretName:
                      description: With etcd, a Secret that has any of ca.crt, tls.crt with tls.key, and username with password. Only the sidecar mounts it.
                      type: string
                      maxLength: 253
                      pattern: ^[a-z0-9]([a-z0-9.-]*[a-z0-9])?$
                  x-kubernetes-validations:
                    - rule: (has(self.backend) && self.backend == 'etcd') == (has(self.endpoints) && size(self.endpoints) > 0)
                      message: set endpoints when the backend is etcd, and only then
                api:
                  description: Exceptions to the localhost port's guard against web pages.
                  default: {}
                  type: object
                  properties:
                    allowedHosts:
                      default: []
                      description: Host headers accepted besides localhost, on any port.
                      maxItems: 64
                      type: array
                      items:
                        type: string
                        maxLength: 253
                        pattern: ^([A-Za-z0-9._-]+|\[[0-9A-Fa-f:.]+\])$
                    allowedOrigins:
                      default: []
                      description: Origins of the web pages that may call the localhost port.
                      maxItems: 64
                      type: array
                      items:
                        type: string
                        maxLength: 300
                        pattern: ^[A-Za-z][A-Za-z0-9+.-]*:\/\/[^/ ]+$
                sidecar:
                  description: The sidecar container.
                  default: {}
                  type: object
                  properties:
                    resources:
                      description: Compute resources of the injected container.
                      type: object
                      properties:
                        requests:
                          description: What the sidecar container is guaranteed.
                          type: object
                          additionalProperties:
                            x-kubernetes-int-or-string: true
                            anyOf:
                              - type: integer
                              - type: string
                            pattern: ^[0-9]+(\.[0-9]+)?([mkMGT]|[KMGT]i)?$
                            maxLength: 32
                        limits:
                          description: What the sidecar container may use at most.
                          type: object
                          additionalProperties:
                            x-kubernetes-int-or-string: true
                            anyOf:
                              - type: integer
                              - type: string
                            pattern: ^[0-9]+(\.[0-9]+)?([mkMGT]|[KMGT]i)?$
                            maxLength: 32
                    logLevel:
                      default: info
                      description: The least severe level that is logged.
                      type: string
                      enum:
                        - debug
                        - info
                        - warn
                        - error
                    shutdownDelay:
                      description: The least time that a stopping pod goes on answering, while Services stop sending to it.
                      default: 5s
                      type: string
                      maxLength: 32
                      pattern: ^([0-9]{1,9}(\.[0-9]{1,9})?(ms|s|m|h)){1,4}$
                      x-kubernetes-validations:
                        - rule: duration(self) >= duration('0s') && duration(self) <= duration('10m')
                          message: must be from 0s to 10m
                podDisruptionBudget:
                  description: Limits evictions, such as those of `kubectl drain`. It restrains no rollout.
                  default: {}
                  type: object
                  properties:
                    enabled:
                      default: true
                      description: "Turn it off if the pods have a budget already: a pod under two cannot be evicted."
                      type: boolean
                    maxUnavailable:
                      default: 1
                      description: How many members may be evicted at once.
                      type: integer
                      minimum: 1
                      maximum: 10000
            status:
              description: What the members report.
              type: object
              properties:
                observedGeneration:
                  type: integer
                  minimum: 0
                  maximum: 9007199254740991
                  description: The generation of the spec that the operator last saw.
                pods:
                  type: integer
                  minimum: 0
                  maximum: 2147483647
                  description: Pods with this Cluster's label that are neither finished nor terminating.
                servingMembers:
                  type: integer
                  minimum: 0
                  maximum: 2147483647
                  description: Of those pods, the ones whose member reports that it is serving.
                members:
                  type: string
                  description: servingMembers/pods, for display.
                primaryKey:
                  description: The id of the key that encrypts.
                  type: string
                rotation:
                  description: How far the replacement of the key has come.
                  type: object
                  properties:
                    step:
                      type: string
                      enum:
                        - Idle
                        - Adding
                        - Promoting
                        - Retiring
                      description: A new key is added, then promoted to encrypt, and then the old one is retired.
                    keyCreatedTime:
                      type: string
                      format: date-time
                      description: When the newest key was added.
                    nextTime:
                      description: When encryption.rotateEvery starts the next rotation.
                      type: string
                      format: date-time
                    completedRequest:
                      description: The last value of the annotation ringside.dev/rotate whose rotation has finished.
                      type: string
                    laggingMembers:
                      type: integer
                      minimum: 0
                      maximum: 2147483647
                      description: How many members have yet to acknowledge this step.
                    lagging:
                      type: array
                      items:
                        type: string
                      description: Their names, up to 10.
                  required:
                    - step
                    - keyCreatedTime
                    - laggingMembers
                    - lagging
                store:
                  description: The replicated store. Absent while it is not in use.
                  type: object
                  properties:
                    sinceMs:
                      description: When the store was founded, in Unix milliseconds. Rollouts keep it.
                      type: number
                      minimum: 0
                    hasData:
                      type: boolean
                      description: Whether it holds anything. Once true, it stays so for 5 minutes at least.
                    hasDataTime:
                      description: When hasData became true.
                      type: string
                      format: date-time
                    isDurable:
                      type: boolean
                      description: Whether every member keeps its copies on disk.
                    replicas:
                      type: integer
                      minimum: 0
                      maximum: 2147483647
                      description: How many copies members are configured to keep.
                    copies:
                      type: integer
                      minimum: 0
                      maximum: 2147483647
                      description: How many copies the ring could place, at the last report.
                    fillingPartitions:
                      type: integer
                      minimum: 0
                      maximum: 2147483647
                      description: Copies of partitions that members have yet to finish making.
                    lostPartitions:
                      type: integer
                      minimum: 0
                      maximum: 2147483647
                      description: Partitions of which no copy survived, within the last day.
                    missingTime:
                      description: Since when no pod can hold this store. After 10 s that is a loss.
                      type: string
                      format: date-time
                    loss:
                      description: A store that went with all its holders. It is shown for a day, or until that store returns.
                      type: object
                      properties:
                        sinceMs:
                          type: number
                          minimum: 0
                          description: When the lost store was founded.
                        time:
                          type: string
                          format: date-time
                          description: When the loss was established.
                      required:
                        - sinceMs
                        - time
                  required:
                    - hasData
                    - isDurable
                    - replicas
                    - copies
                    - fillingPartitions
                    - lostPartitions
                conditions:
                  type: array
                  items:
                    type: object
                    properties:
                      type:
                        type: string
                        description: One of Ready, Converged, Split, SidecarMissing, VersionSkew, ProtocolBlocked, RotationStuck, UnderReplicated, DataLost.
                      status:
                        type: string
                        enum:
                          - "True"
                          - "False"
                          - Unknown
                        description: Whether the condition holds.
                      reason:
                        type: string
                        description: Why, in one word that programs can match.
                      message:
                        type: string
                        description: Why, for people.
                      observedGeneration:
                        type: integer
                        minimum: 0
                        maximum: 9007199254740991
                        description: The generation of the spec that this was judged against.
                      lastTransitionTime:
                        type: string
                        format: date-time
                        description: When `status` last changed.
                    required:
                      - type
                      - status
                      - reason
                      - message
                      - observedGeneration
                      - lastTransitionTime
                  x-kubernetes-list-type: map
                  x-kubernetes-list-map-keys:
                    - type
                  description: |-
                    Ready: enough members serve for keys to have owners.
                    Converged: every pod is a member, and all hold the same ring.
                    Split: the members have formed rings that do not know each other.
                    SidecarMissing: a pod has the label and no sidecar.
                    VersionSkew: a sidecar's version is not the operator's.
                    ProtocolBlocked: UDP or TCP does not get through between members.
                    RotationStuck: a key rotation cannot go on.
                    UnderReplicated: stored data has fewer copies than store.replicas.
                    DataLost: stored data was lost within the last day.
              required:
                - observedGeneration
                - pods
                - servingMembers
                - members
                - conditions
          x-kubernetes-validations:
            - rule: size(self.metadata.name) <= 54 && !self.metadata.name.contains('.')
              message: the name must have at most 54 characters and no dot, since a Service is named after it
