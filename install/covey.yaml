# Generated from charts/covey. docs/kubernetes.md says how to apply it.
---
# Source: covey/templates/network-policies.yaml
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: covey-operator
  namespace: "covey-system"
  labels:
    app.kubernetes.io/name: covey
    app.kubernetes.io/instance: "covey"
    app.kubernetes.io/component: operator
    app.kubernetes.io/version: "0.1.0"
spec:
  podSelector:
    matchLabels:
      app.kubernetes.io/name: covey
      app.kubernetes.io/instance: "covey"
      app.kubernetes.io/component: operator
  policyTypes: [Ingress]
  ingress:
    - ports: [{ port: 8080 }]

---
# Source: covey/templates/network-policies.yaml
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: covey-redis
  namespace: "covey-system"
  labels:
    app.kubernetes.io/name: covey
    app.kubernetes.io/instance: "covey"
    app.kubernetes.io/component: redis
    app.kubernetes.io/version: "0.1.0"
spec:
  podSelector:
    matchLabels:
      app.kubernetes.io/name: covey
      app.kubernetes.io/instance: "covey"
      app.kubernetes.io/component: redis
  policyTypes: [Ingress]
  ingress:
    - ports: [{ port: 6379 }]
      from:
        - podSelector:
            matchLabels:
              app.kubernetes.io/name: covey
              app.kubernetes.io/instance: "covey"
              app.kubernetes.io/component: operator
        - podSelector:
            matchLabels: { app.kubernetes.io/name: covey, app.kubernetes.io/component: worker }
          namespaceSelector: {}

---
# Source: covey/templates/operator-rbac.yaml
apiVersion: v1
kind: ServiceAccount
metadata:
  name: covey-operator
  namespace: "covey-system"
  labels:
    app.kubernetes.io/name: covey
    app.kubernetes.io/instance: "covey"
    app.kubernetes.io/component: operator
    app.kubernetes.io/version: "0.1.0"

---
# Source: covey/templates/operator-rbac.yaml
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  labels:
    app.kubernetes.io/component: operator
    app.kubernetes.io/instance: covey
    app.kubernetes.io/name: covey
    app.kubernetes.io/version: 0.1.0
  name: covey-operator
rules:
  # Deleting serves ttlSecondsAfterFinished.
  - { apiGroups: [covey.dev], resources: [trainjobs, codejobs], verbs: [get, list, watch, delete] }
  - { apiGroups: [covey.dev], resources: [trainjobs/status, codejobs/status], verbs: [patch] }
  # A job's own servers are a PSCluster too.
  - { apiGroups: [covey.dev], resources: [psclusters], verbs: [list, watch, create, delete] }
  # Each cluster's servers get these two for their own PSCluster, and one can grant only what one has.
  - { apiGroups: [covey.dev], resources: [psclusters/status], verbs: [get, patch] }
  - { apiGroups: [''], resources: [services, serviceaccounts], verbs: [get, create] }
  - { apiGroups: [rbac.authorization.k8s.io], resources: [roles], verbs: [get, create] }
  - { apiGroups: [rbac.authorization.k8s.io], resources: [rolebindings], verbs: [get, create, patch] }
  - { apiGroups: [policy], resources: [poddisruptionbudgets], verbs: [get, create] }
  - { apiGroups: [apps], resources: [statefulsets], verbs: [get, list, watch, create, patch] }
  # Some clusters ask for this before a child may block its owner's deletion.
  - apiGroups: [covey.dev]
    resources: [trainjobs/finalizers, codejobs/finalizers, psclusters/finalizers]
    verbs: [update]
  - { apiGroups: [batch], resources: [jobs], verbs: [get, list, watch, create, patch, delete] }
  - { apiGroups: [''], resources: [pods], verbs: [list, watch, patch, delete] }
  # Each run and each PSCluster gets a Secret of its own. The operator cannot read any.
  - { apiGroups: [''], resources: [secrets], verbs: [create] }
  # Only Events tell why a pod could not be created or started.
  - { apiGroups: [''], resources: [events], verbs: [list, watch] }
  - { apiGroups: [events.k8s.io], resources: [events], verbs: [create] }
  - apiGroups: [scheduling.k8s.io, scheduling.volcano.sh, scheduling.x-k8s.io]
    resources: [podgroups]
    verbs: [create, delete]

---
# Source: covey/templates/user-roles.yaml
# Whoever may create a Job in a namespace may create Covey's resources there, and gains nothing by it.
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: covey-edit
  labels:
    app.kubernetes.io/name: covey
    app.kubernetes.io/instance: "covey"
    app.kubernetes.io/component: user-roles
    app.kubernetes.io/version: "0.1.0"
    rbac.authorization.k8s.io/aggregate-to-edit: 'true'
rules:
  - apiGroups: [covey.dev]
    resources: [trainjobs, codejobs, psclusters]
    verbs: [get, list, watch, create, update, patch, delete, deletecollection]
  - { apiGroups: [covey.dev], resources: [psclusters/scale], verbs: [get, update, patch] }

---
# Source: covey/templates/user-roles.yaml
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: covey-view
  labels:
    app.kubernetes.io/name: covey
    app.kubernetes.io/instance: "covey"
    app.kubernetes.io/component: user-roles
    app.kubernetes.io/version: "0.1.0"
    rbac.authorization.k8s.io/aggregate-to-view: 'true'
rules:
  - apiGroups: [covey.dev]
    resources: [trainjobs, codejobs, psclusters]
    verbs: [get, list, watch]

---
# Source: covey/templates/operator-rbac.yaml
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  labels:
    app.kubernetes.io/component: operator
    app.kubernetes.io/instance: covey
    app.kubernetes.io/name: covey
    app.kubernetes.io/version: 0.1.0
  name: covey-operator
roleRef: { apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: covey-operator }
subjects:
  - { kind: ServiceAccount, name: covey-operator, namespace: "covey-system" }

---
# Source: covey/templates/operator-rbac.yaml
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: covey-leader
  namespace: "covey-system"
  labels:
    app.kubernetes.io/name: covey
    app.kubernetes.io/instance: "covey"
    app.kubernetes.io/component: leader
    app.kubernetes.io/version: "0.1.0"
rules:
  - { apiGroups: [coordination.k8s.io], resources: [leases], verbs: [create] }
  - apiGroups: [coordination.k8s.io]
    resources: [leases]
    resourceNames: [covey-operator]
    verbs: [get, update]

---
# Source: covey/templates/operator-rbac.yaml
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: covey-leader
  namespace: "covey-system"
  labels:
    app.kubernetes.io/name: covey
    app.kubernetes.io/instance: "covey"
    app.kubernetes.io/component: leader
    app.kubernetes.io/version: "0.1.0"
roleRef: { apiGroup: rbac.authorization.k8s.io, kind: Role, name: covey-leader }
subjects:
  - { kind: ServiceAccount, name: covey-operator, namespace: "covey-system" }

---
# Source: covey/templates/redis.yaml
apiVersion: v1
kind: Service
metadata:
  name: covey-redis
  namespace: "covey-system"
  labels:
    app.kubernetes.io/name: covey
    app.kubernetes.io/instance: "covey"
    app.kubernetes.io/component: redis
    app.kubernetes.io/version: "0.1.0"
spec:
  selector:
    app.kubernetes.io/name: covey
    app.kubernetes.io/instance: "covey"
    app.kubernetes.io/component: redis
  ports:
    - { name: redis, port: 6379, targetPort: redis }

---
# Source: covey/templates/operator.yaml
apiVersion: apps/v1
kind: Deployment
metadata:
  name: covey-operator
  namespace: "covey-system"
  labels:
    app.kubernetes.io/name: covey
    app.kubernetes.io/instance: "covey"
    app.kubernetes.io/component: operator
    app.kubernetes.io/version: "0.1.0"
spec:
  replicas: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: covey
      app.kubernetes.io/instance: "covey"
      app.kubernetes.io/component: operator
  template:
    metadata:
      labels:
        app.kubernetes.io/name: covey
        app.kubernetes.io/instance: "covey"
        app.kubernetes.io/component: operator
    spec:
      serviceAccountName: covey-operator
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        seccompProfile: { type: RuntimeDefault }
        runAsUser: 1000
        runAsGroup: 1000
        fsGroup: 1000
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: covey
              app.kubernetes.io/instance: "covey"
              app.kubernetes.io/component: operator
      containers:
        - name: operator
          image: "covey:0.1.0"
          imagePullPolicy: IfNotPresent
          # Under a burst of jobs, Node would otherwise grow its young heap to several times what the operator holds.
          command: [node, --max-semi-space-size=4, /app/dist/operator/main.js]
          env:
            - { name: COVEY_HEARTBEAT_TIMEOUT_SECONDS, value: "20" }
            - { name: COVEY_LEASE_NAME, value: "covey-operator" }
            - { name: COVEY_LOG_LEVEL, value: "info" }
            - { name: COVEY_REDIS_PREFIX, value: "covey" }
            - { name: COVEY_REDIS_URL, value: "redis://covey-redis.covey-system.svc:6379" }
            - { name: COVEY_REDIS_USERS, value: "per-job" }
            - { name: COVEY_WORKER_IMAGE, value: "covey:0.1.0" }
            - { name: COVEY_WORKER_PULL_POLICY, value: "IfNotPresent" }
            - name: COVEY_POD_NAME
              valueFrom:
                fieldRef: { fieldPath: metadata.name }
            - name: COVEY_REDIS_PASSWORD
              valueFrom:
                secretKeyRef: { name: "covey-redis", key: password }
          ports:
            - { name: metrics, containerPort: 8080 }
          startupProbe:
            httpGet: { path: /healthz, port: metrics }
            periodSeconds: 1
            failureThreshold: 120
          livenessProbe:
            httpGet: { path: /healthz, port: metrics }
            timeoutSeconds: 5
          readinessProbe:
            httpGet: { path: /readyz, port: metrics }
            periodSeconds: 2
            timeoutSeconds: 5
          terminationMessagePolicy: FallbackToLogsOnError
          resources:
            limits:
              memory: 512Mi
            requests:
              cpu: 50m
              memory: 128Mi
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }

---
# Source: covey/templates/redis.yaml
apiVersion: apps/v1
kind: Deployment
metadata:
  name: covey-redis
  namespace: "covey-system"
  labels:
    app.kubernetes.io/name: covey
    app.kubernetes.io/instance: "covey"
    app.kubernetes.io/component: redis
    app.kubernetes.io/version: "0.1.0"
spec:
  replicas: 1
  # Two servers behind one Service would split a gang between them.
  strategy: { type: Recreate }
  selector:
    matchLabels:
      app.kubernetes.io/name: covey
      app.kubernetes.io/instance: "covey"
      app.kubernetes.io/component: redis
  template:
    metadata:
      labels:
        app.kubernetes.io/name: covey
        app.kubernetes.io/instance: "covey"
        app.kubernetes.io/component: redis
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        seccompProfile: { type: RuntimeDefault }
        runAsUser: 1000
        runAsGroup: 1000
        fsGroup: 1000
      containers:
        - name: redis
          image: "redis:7"
          # Redis is given the password's hash, so any characters will do and no process list shows them.
          # It saves nothing, because the operator and the workers rebuild all that it holds.
          command:
            - sh
            - -ec
            - |
              : "${REDIS_PASSWORD:?is empty}"
              hash=$(printf %s "$REDIS_PASSWORD" | sha256sum | cut -c1-64)
              exec redis-server --user default on "#$hash" '~*' '&*' +@all \
                --save '' --appendonly no --maxmemory-policy noeviction
          env:
            - name: REDIS_PASSWORD
              valueFrom:
                secretKeyRef: { name: "covey-redis", key: password }
          ports:
            - { name: redis, containerPort: 6379 }
          startupProbe:
            tcpSocket: { port: redis }
            periodSeconds: 1
            failureThreshold: 60
          # A server that is stuck in a script still accepts connections.
          livenessProbe:
            exec:
              command: [sh, -c, 'test "$(REDISCLI_AUTH=$REDIS_PASSWORD redis-cli ping)" = PONG']
            timeoutSeconds: 5
          resources:
            limits:
              memory: 1Gi
            requests:
              cpu: 50m
              memory: 64Mi
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
