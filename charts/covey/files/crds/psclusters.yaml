# Generated from src/api by `npm run generate`.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: psclusters.covey.dev
spec:
  group: covey.dev
  scope: Namespaced
  names:
    kind: PSCluster
    plural: psclusters
    singular: pscluster
    shortNames:
      - cvps
    categories:
      - covey
  versions:
    - name: v1alpha1
      served: true
      storage: true
      subresources:
        status: {}
        scale:
          specReplicasPath: .spec.servers
          statusReplicasPath: .status.servers
          labelSelectorPath: .status.selector
      additionalPrinterColumns:
        - name: Phase
          type: string
          jsonPath: .status.phase
        - name: Servers
          type: integer
          jsonPath: .spec.servers
        - name: Ready
          type: integer
          jsonPath: .status.readyServers
        - name: Matrices
          type: integer
          jsonPath: .status.matrices
        - name: Bytes
          type: integer
          jsonPath: .status.bytes
        - name: Checkpoint
          type: date
          jsonPath: .status.lastCheckpointTime
        - name: Reason
          type: string
          jsonPath: .status.reason
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
        - name: Address
          type: string
          jsonPath: .status.address
          priority: 1
        - name: Message
          type: string
          jsonPath: .status.message
          priority: 1
      schema:
        openAPIV3Schema:
          type: object
          description: Parameter servers that jobs share.
          required:
            - spec
          properties:
            apiVersion:
              type: string
            kind:
              type: string
            metadata:
              type: object
              properties:
                name:
                  type: string
                  maxLength: 45
                  pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
            spec:
              description: The servers to run.
              x-kubernetes-validations:
                - rule: "!has(self.replicas) || self.replicas <= self.servers"
                  message: replicas cannot exceed servers, since each copy needs a server of its
                    own
              type: object
              properties:
                servers:
                  description: Server pods. `kubectl scale` sets this.
                  default: 1
                  type: integer
                  minimum: 1
                  maximum: 60
                replicas:
                  description: "Copies of each partition, each on another server. Default: 2, or 1
                    with one server."
                  type: integer
                  minimum: 1
                  maximum: 5
                checkpoint:
                  description: What to go back to when every copy of a partition is lost.
                  type: object
                  required:
                    - uri
                  properties:
                    uri:
                      description: A folder for checkpoints. A cluster that starts empty recovers the
                        last one there.
                      type: string
                      minLength: 1
                      maxLength: 2048
                    intervalSeconds:
                      description: Time between checkpoints.
                      default: 300
                      type: integer
                      minimum: 1
                      maximum: 2147483647
                storage:
                  description: Where pods get their storage settings.
                  type: object
                  properties:
                    secretName:
                      description: The Secret whose keys become the AWS_* and COVEY_ROOT variables of
                        each server.
                      default: covey-storage
                      type: string
                      minLength: 1
                      maxLength: 253
                resources:
                  description: Requests and limits of each server's container.
                  type: object
                  properties:
                    requests:
                      description: What each server is sure to get, such as cpu and memory.
                      type: object
                      additionalProperties:
                        x-kubernetes-preserve-unknown-fields: true
                    limits:
                      description: What each server may use at most.
                      type: object
                      additionalProperties:
                        x-kubernetes-preserve-unknown-fields: true
                    claims:
                      description: Entries of template.spec.resourceClaims to use.
                      type: array
                      items:
                        type: object
                        x-kubernetes-preserve-unknown-fields: true
                template:
                  description: A pod template to merge in. The container named server is the
                    server.
                  type: object
                  properties:
                    metadata:
                      description: Labels and annotations.
                      type: object
                      properties:
                        labels:
                          description: Labels of each pod.
                          type: object
                          additionalProperties:
                            type: string
                        annotations:
                          description: Annotations of each pod.
                          type: object
                          additionalProperties:
                            type: string
                    spec:
                      description: Any fields of a pod spec.
                      type: object
                      x-kubernetes-preserve-unknown-fields: true
            status:
              description: How the servers are, and what they hold.
              default:
                observedGeneration: -1
              type: object
              properties:
                phase:
                  description: Whether the servers are as the spec asks.
                  type: string
                  enum:
                    - Starting
                    - Ready
                    - Updating
                    - Recovering
                    - Failed
                reason:
                  description: Why it is in this phase, as one word.
                  type: string
                  maxLength: 128
                message:
                  description: Why it is in this phase, for a person.
                  type: string
                  maxLength: 4096
                conditions:
                  description: Standard Kubernetes conditions.
                  type: array
                  maxItems: 16
                  items:
                    type: object
                    required:
                      - type
                      - status
                      - reason
                      - message
                      - lastTransitionTime
                    properties:
                      type:
                        description: Complete, Failed, Suspended, Ready, Reconciling or Stalled.
                        type: string
                        maxLength: 64
                      status:
                        description: Whether the condition holds.
                        type: string
                        enum:
                          - "True"
                          - "False"
                          - Unknown
                      reason:
                        description: The cause, as one word.
                        type: string
                        maxLength: 128
                      message:
                        description: The cause, for a person.
                        type: string
                        maxLength: 4096
                      lastTransitionTime:
                        description: When status last changed.
                        type: string
                        format: date-time
                      observedGeneration:
                        description: The generation that this describes.
                        type: integer
                  x-kubernetes-list-type: map
                  x-kubernetes-list-map-keys:
                    - type
                observedGeneration:
                  description: The generation of the spec that this status describes.
                  type: integer
                servers:
                  description: Server pods, those that are being drained included.
                  type: integer
                readyServers:
                  description: Servers that have joined and hold their partitions.
                  type: integer
                selector:
                  description: Selects the server pods.
                  type: string
                  maxLength: 512
                address:
                  description: Where clients connect, as HOST:PORT.
                  type: string
                  maxLength: 512
                secretName:
                  description: The Secret that clients authenticate with.
                  type: string
                  maxLength: 253
                matrices:
                  description: Matrices and vectors held.
                  type: integer
                bytes:
                  description: Bytes held by all servers, copies included.
                  type: integer
                lastCheckpointTime:
                  description: When the last checkpoint was taken.
                  type: string
                  format: date-time
                lastRollbackTime:
                  description: When the servers last went back to a checkpoint, or lost all.
                  type: string
                  format: date-time
                report:
                  description: The servers' own account, for the operator.
                  type: object
                  required:
                    - observedGeneration
                    - servers
                    - replicas
                    - members
                    - isSettled
                    - matrices
                    - bytes
                  properties:
                    observedGeneration:
                      description: The generation of the spec that the servers had seen.
                      type: integer
                    servers:
                      description: The number of servers that they are working towards.
                      type: integer
                    replicas:
                      description: The number of copies that they are working towards.
                      type: integer
                    members:
                      description: The servers that may hold data. Any other can be stopped.
                      type: array
                      items:
                        type: integer
                    isSettled:
                      description: Whether every partition has its copies, and none is moving.
                      type: boolean
                    matrices:
                      description: Matrices and vectors held.
                      type: integer
                    bytes:
                      description: Bytes held, copies included.
                      type: integer
                    lastCheckpointTime:
                      description: When the last checkpoint was taken.
                      type: string
                      format: date-time
                    lastRollback:
                      description: The last time that the servers went back.
                      type: object
                      required:
                        - time
                      properties:
                        time:
                          description: When it happened.
                          type: string
                          format: date-time
                        checkpoint:
                          description: The checkpoint that they went back to.
                          type: string
                    problem:
                      description: What keeps a move, a checkpoint or a recovery from finishing.
                      type: string
                register:
                  description: Where the servers settle which of them are in the cluster.
                  type: object
                  required:
                    - version
                  properties:
                    version:
                      description: Rises with each change.
                      type: integer
                    text:
                      description: In a form that only the servers read.
                      type: string
