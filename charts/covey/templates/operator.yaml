{{- $operator := list . "operator" }}
{{- $values := .Values.operator }}
{{- if and .Values.redis.externalUrl (not .Values.redis.existingSecret) }}
{{- fail "redis.externalUrl needs redis.existingSecret: the name of a Secret whose key `password` holds the server's password." }}
{{- end }}
{{- $pullSecrets := list }}
{{- range .Values.imagePullSecrets }}{{ $pullSecrets = append $pullSecrets .name }}{{ end }}
{{- $variables := dict
      "COVEY_HEARTBEAT_TIMEOUT_SECONDS" (int64 $values.heartbeatTimeoutSeconds)
      "COVEY_LEASE_NAME" (printf "%s-operator" (include "covey.name" .))
      "COVEY_LOG_LEVEL" $values.logLevel
      "COVEY_NAMESPACES" (join "," $values.namespaces)
      "COVEY_REDIS_PREFIX" .Values.redis.keyPrefix
      "COVEY_REDIS_URL" (.Values.redis.externalUrl | default (printf "redis://%s:6379" (include "covey.host" (list . "redis"))))
      "COVEY_REDIS_USERS" .Values.redis.users
      "COVEY_WORKER_IMAGE" (include "covey.image" .)
      "COVEY_WORKER_PULL_POLICY" .Values.image.pullPolicy
      "COVEY_WORKER_PULL_SECRETS" (join "," $pullSecrets)
      "COVEY_WORKER_RESOURCES" (empty .Values.workers.resources | ternary "" (toJson .Values.workers.resources)) -}}
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "covey.metadata" $operator | nindent 2 }}
spec:
  replicas: {{ $values.replicas }}
  selector:
    matchLabels:
      {{- include "covey.selector" $operator | nindent 6 }}
  template:
    metadata:
      labels:
        {{- include "covey.selector" $operator | nindent 8 }}
      {{- with merge (include "covey.redisChecksum" . | fromYaml) $values.podAnnotations }}
      annotations: {{- toYaml . | nindent 8 }}
      {{- end }}
    spec:
      serviceAccountName: {{ include "covey.name" . }}-operator
      {{- include "covey.podSettings" (list . $values) | nindent 6 }}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              {{- include "covey.selector" $operator | nindent 14 }}
      containers:
        - name: operator
          image: {{ include "covey.image" . | quote }}
          imagePullPolicy: {{ .Values.image.pullPolicy }}
          # Under a burst of jobs, Node would otherwise grow its young heap to several times what the operator holds.
          command: [node, --max-semi-space-size=4, /app/dist/operator/main.js]
          env:
            {{- range $name, $value := $variables }}
            {{- if $value }}
            - { name: {{ $name }}, value: {{ $value | quote }} }
            {{- end }}
            {{- end }}
            - name: COVEY_POD_NAME
              valueFrom:
                fieldRef: { fieldPath: metadata.name }
            - name: COVEY_REDIS_PASSWORD
              valueFrom:
                secretKeyRef: { name: {{ include "covey.redisSecretName" . | quote }}, key: password }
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
          resources: {{- toYaml $values.resources | nindent 12 }}
          {{- include "covey.containerSecurity" . | nindent 10 }}
