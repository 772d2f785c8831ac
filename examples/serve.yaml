# Serves the codes of flowers.yaml in the jobs' namespace, and switches to each result that is committed there.
#   kubectl create secret generic covey-serve --from-literal=token="$(openssl rand -hex 24)"
#   kubectl apply -f examples/serve.yaml
#   kubectl port-forward service/covey-serve 8080:80
apiVersion: apps/v1
kind: Deployment
metadata: { name: covey-serve }
spec:
  replicas: 2
  selector:
    matchLabels: { app.kubernetes.io/name: covey-serve }
  template:
    metadata:
      labels: { app.kubernetes.io/name: covey-serve }
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: serve
          image: covey:0.1.0 # the image that the chart runs
          args: [serve, codes/flowers, --host=0.0.0.0]
          ports: [{ name: http, containerPort: 8080 }]
          envFrom: [{ secretRef: { name: covey-storage } }]
          env:
            - name: COVEY_SERVE_TOKEN
              valueFrom: { secretKeyRef: { name: covey-serve, key: token } }
          # The port opens once the result is loaded.
          startupProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 1
            failureThreshold: 600
          readinessProbe:
            httpGet: { path: /readyz, port: http }
            timeoutSeconds: 5
          livenessProbe:
            httpGet: { path: /healthz, port: http }
            timeoutSeconds: 5
          # Requests keep coming until every node has heard that the pod is leaving.
          lifecycle:
            preStop: { exec: { command: [sleep, '5'] } }
          # During a switch, the old result and the new are both in memory.
          resources:
            requests: { cpu: 100m, memory: 256Mi }
            limits: { memory: 2Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts: [{ name: tmp, mountPath: /tmp }]
      volumes: [{ name: tmp, emptyDir: {} }]
---
apiVersion: v1
kind: Service
metadata: { name: covey-serve }
spec:
  selector: { app.kubernetes.io/name: covey-serve }
  ports: [{ name: http, port: 80, targetPort: http }]
