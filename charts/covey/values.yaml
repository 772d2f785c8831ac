# The operator, the workers and the CronJobs all run this image. Build it from the Dockerfile.
image:
  repository: covey
  # Default: the chart's appVersion.
  tag: ''
  # sha256:…, to pin the image.
  digest: ''
  pullPolicy: IfNotPresent
# As in a pod: [{ name: SECRET }]. Workers use these too, so each job's namespace needs them.
imagePullSecrets: []
# The user and group of the chart's pods. Set null where the platform assigns them, as OpenShift does.
podUser: 1000

crds:
  # Turn off if something else applies crds/.
  enabled: true

rbac:
  # Let the built-in admin and edit roles manage jobs, and view read them.
  userRoles: true

operator:
  # The namespaces whose jobs it runs. It gets rights only in these. Empty means all.
  namespaces: []
  # One leads, and the others stand by.
  replicas: 1
  logLevel: info
  # A worker that is silent for this long is replaced.
  heartbeatTimeoutSeconds: 20
  resources:
    requests: { cpu: 50m, memory: 128Mi }
    limits: { memory: 512Mi }
  podAnnotations: {}
  nodeSelector: {}
  tolerations: []
  affinity: {}
  priorityClassName: ''

workers:
  # For jobs that set no resources of their own.
  resources: {}

redis:
  # Use this server and install none: redis://HOST:PORT or rediss://…, with a name that works from every
  # namespace. It needs existingSecret.
  externalUrl: ''
  # A Secret with the key `password`. Default: a random password, kept across upgrades.
  # Set it under Argo CD or `helm template`, which cannot read the old password and would make a new one.
  existingSecret: ''
  # per-job gives each job a user that reaches only its own keys.
  # shared gives every job the password above, for servers that forbid ACL SETUSER.
  users: per-job
  # Starts every key, so that installations can share a server.
  keyPrefix: covey
  image: { repository: redis, tag: '7' }
  resources:
    requests: { cpu: 50m, memory: 64Mi }
    limits: { memory: 1Gi }
  nodeSelector: {}
  tolerations: []
  affinity: {}
  priorityClassName: ''

# An S3 server (SeaweedFS) and its covey-storage Secret, for a first try. One pod, plain HTTP, no backup.
devStorage:
  enabled: false
  # Existing namespaces that get the Secret, besides the release's own.
  namespaces: []
  # Default: random, kept across upgrades. The access key is `covey`.
  secretKey: ''
  # Without this, the data goes with the pod.
  persistence:
    enabled: false
    size: 10Gi
    storageClassName: ''
  image: { repository: chrislusf/seaweedfs, tag: '4.53' }
  resources:
    requests: { cpu: 50m, memory: 256Mi }
  nodeSelector: {}
  tolerations: []
  affinity: {}
  priorityClassName: ''

networkPolicy:
  # Limits who may connect to Redis, the operator, the workers and the development storage.
  enabled: true
  # Where workers get a policy, besides operator.namespaces. Other workers get none.
  workerNamespaces: []
  # NetworkPolicy peers that may read the operator's metrics. Empty means anyone.
  metricsFrom: []

metrics:
  # For the Prometheus Operator.
  podMonitor:
    enabled: false
    labels: {}
  # A ConfigMap for Grafana's dashboard sidecar.
  dashboard:
    enabled: false
    labels: { grafana_dashboard: '1' }

# Scheduled encoding, by name. examples/nightly-values.yaml shows one.
cronJobs: {}
