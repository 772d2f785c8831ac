{{- if not .Values.redis.externalUrl }}
{{- $redis := list . "redis" }}
{{- if not .Values.redis.existingSecret }}
apiVersion: v1
kind: Secret
metadata:
  {{- include "covey.metadata" $redis | nindent 2 }}
  annotations:
    # The passwords of running jobs derive from this one, so a later install must find it.
    helm.sh/resource-policy: keep
data:
  password: {{ include "covey.redisPassword" . | b64enc }}
{{- end }}
---
apiVersion: v1
kind: Service
metadata:
  {{- include "covey.metadata" $redis | nindent 2 }}
spec:
  selector:
    {{- include "covey.selector" $redis | nindent 4 }}
  ports:
    - { name: redis, port: 6379, targetPort: redis }
---
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "covey.metadata" $redis | nindent 2 }}
spec:
  replicas: 1
  # Two servers behind one Service would split a gang between them.
  strategy: { type: Recreate }
  selector:
    matchLabels:
      {{- include "covey.selector" $redis | nindent 6 }}
  template:
    metadata:
      labels:
        {{- include "covey.selector" $redis | nindent 8 }}
      {{- with include "covey.redisChecksum" . }}
      annotations:
        {{ . }}
      {{- end }}
    spec:
      automountServiceAccountToken: false
      {{- include "covey.podSettings" (list . .Values.redis) | nindent 6 }}
      containers:
        - name: redis
          image: {{ include "covey.imageName" .Values.redis.image | quote }}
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
                secretKeyRef: { name: {{ include "covey.redisSecretName" . | quote }}, key: password }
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
          resources: {{- toYaml .Values.redis.resources | nindent 12 }}
          {{- include "covey.containerSecurity" . | nindent 10 }}
{{- end }}
