{{- if .Values.devStorage.enabled }}
{{- $values := .Values.devStorage }}
{{- $s3 := list . "s3" }}
{{- $secretKey := $values.secretKey | default (include "covey.lastingSecret" (list . "covey-storage" "AWS_SECRET_ACCESS_KEY")) }}
{{- range prepend $values.namespaces .Release.Namespace | uniq }}
---
apiVersion: v1
kind: Secret
metadata:
  name: covey-storage
  namespace: {{ . | quote }}
  labels:
    {{- include "covey.labels" $s3 | nindent 4 }}
data:
  AWS_ENDPOINT_URL: {{ printf "http://%s:8333" (include "covey.host" $s3) | b64enc }}
  AWS_REGION: {{ b64enc "us-east-1" }}
  AWS_ACCESS_KEY_ID: {{ b64enc "covey" }}
  AWS_SECRET_ACCESS_KEY: {{ b64enc $secretKey }}
  COVEY_ROOT: {{ b64enc "s3://covey" }}
{{- end }}
---
apiVersion: v1
kind: Service
metadata:
  {{- include "covey.metadata" $s3 | nindent 2 }}
spec:
  selector:
    {{- include "covey.selector" $s3 | nindent 4 }}
  ports:
    - { name: s3, port: 8333, targetPort: s3 }
{{- if $values.persistence.enabled }}
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  {{- include "covey.metadata" $s3 | nindent 2 }}
  annotations:
    # It holds results, and Covey never deletes those.
    helm.sh/resource-policy: keep
    argocd.argoproj.io/sync-options: Prune=false,Delete=false
spec:
  accessModes: [ReadWriteOnce]
  {{- with $values.persistence.storageClassName }}
  storageClassName: {{ . | quote }}
  {{- end }}
  resources:
    requests: { storage: {{ $values.persistence.size | quote }} }
{{- end }}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "covey.metadata" $s3 | nindent 2 }}
spec:
  replicas: 1
  strategy: { type: Recreate }
  selector:
    matchLabels:
      {{- include "covey.selector" $s3 | nindent 6 }}
  template:
    metadata:
      labels:
        {{- include "covey.selector" $s3 | nindent 8 }}
      annotations:
        checksum/secret-key: {{ sha256sum $secretKey | quote }}
    spec:
      automountServiceAccountToken: false
      {{- include "covey.podSettings" (list . $values) | nindent 6 }}
      containers:
        - name: seaweedfs
          image: {{ include "covey.imageName" $values.image | quote }}
          command:
            - /usr/bin/weed
            - mini
            - -dir=/data
            - -bucket=covey
            - -ip=127.0.0.1
            - -ip.bind=0.0.0.0
            - -master.telemetry=false
            - -admin.ui=false
            - -webdav=false
            - -s3.port.iceberg=0
            - -s3.port.lance=0
          env:
            {{- range list "AWS_ACCESS_KEY_ID" "AWS_SECRET_ACCESS_KEY" }}
            - name: {{ . }}
              valueFrom:
                secretKeyRef: { name: covey-storage, key: {{ . }} }
            {{- end }}
          ports:
            - { name: s3, containerPort: 8333 }
          startupProbe:
            httpGet: { path: /healthz, port: s3 }
            periodSeconds: 1
            failureThreshold: 180
          volumeMounts:
            - { name: data, mountPath: /data }
            - { name: tmp, mountPath: /tmp }
          resources: {{- toYaml $values.resources | nindent 12 }}
          {{- include "covey.containerSecurity" . | nindent 10 }}
      volumes:
        - name: tmp
          emptyDir: {}
        - name: data
          {{- if $values.persistence.enabled }}
          persistentVolumeClaim: { claimName: {{ include "covey.name" . }}-s3 }
          {{- else }}
          emptyDir: {}
          {{- end }}
{{- end }}
