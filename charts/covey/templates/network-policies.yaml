{{- define "covey.workerSelector" -}}
matchLabels: { app.kubernetes.io/name: covey, app.kubernetes.io/component: worker }
{{- end }}

{{- /* Ingress only: where pods may connect to depends on the cluster's API server, DNS and object store. */}}
{{- if .Values.networkPolicy.enabled }}
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  {{- include "covey.metadata" (list . "operator") | nindent 2 }}
spec:
  podSelector:
    matchLabels:
      {{- include "covey.selector" (list . "operator") | nindent 6 }}
  policyTypes: [Ingress]
  ingress:
    - ports: [{ port: 8080 }]
      {{- with .Values.networkPolicy.metricsFrom }}
      from: {{- toYaml . | nindent 8 }}
      {{- end }}

{{- if not .Values.redis.externalUrl }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  {{- include "covey.metadata" (list . "redis") | nindent 2 }}
spec:
  podSelector:
    matchLabels:
      {{- include "covey.selector" (list . "redis") | nindent 6 }}
  policyTypes: [Ingress]
  ingress:
    - ports: [{ port: 6379 }]
      from:
        - podSelector:
            matchLabels:
              {{- include "covey.selector" (list . "operator") | nindent 14 }}
        - podSelector:
            {{ include "covey.workerSelector" . }}
          {{- with .Values.operator.namespaces }}
          namespaceSelector:
            matchExpressions:
              - { key: kubernetes.io/metadata.name, operator: In, values: {{ toJson . }} }
          {{- else }}
          namespaceSelector: {}
          {{- end }}
{{- end }}

{{- if .Values.devStorage.enabled }}
---
# Of SeaweedFS's ports, only this one asks for keys.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  {{- include "covey.metadata" (list . "s3") | nindent 2 }}
spec:
  podSelector:
    matchLabels:
      {{- include "covey.selector" (list . "s3") | nindent 6 }}
  policyTypes: [Ingress]
  ingress:
    - ports: [{ port: 8333 }]
{{- end }}

{{- range concat .Values.operator.namespaces .Values.networkPolicy.workerNamespaces | uniq }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: {{ include "covey.name" $ }}-workers
  namespace: {{ . | quote }}
  labels:
    {{- include "covey.labels" (list $ "worker") | nindent 4 }}
spec:
  podSelector:
    {{ include "covey.workerSelector" $ }}
  policyTypes: [Ingress]
  ingress:
    - ports: [{ port: 7711 }]
      from:
        - podSelector:
            {{ include "covey.workerSelector" $ }}
---
# Gloo and NCCL choose their own ports.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: {{ include "covey.name" $ }}-pytorch
  namespace: {{ . | quote }}
  labels:
    {{- include "covey.labels" (list $ "worker") | nindent 4 }}
spec:
  podSelector:
    matchLabels: { covey.dev/algorithm: pytorch }
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels: { covey.dev/algorithm: pytorch }
---
# Any pod of the namespace may be a client, if it has the cluster's Secret.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: {{ include "covey.name" $ }}-servers
  namespace: {{ . | quote }}
  labels:
    {{- include "covey.labels" (list $ "server") | nindent 4 }}
spec:
  podSelector:
    matchLabels: { app.kubernetes.io/name: covey, app.kubernetes.io/component: server }
  policyTypes: [Ingress]
  ingress:
    - ports: [{ port: 7712 }]
      from: [{ podSelector: {} }]
{{- end }}
{{- end }}
