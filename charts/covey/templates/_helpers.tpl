{{/* The start of every object's name. */}}
{{- define "covey.name" -}}
{{- $name := ternary .Release.Name (printf "%s-covey" .Release.Name) (contains "covey" .Release.Name) -}}
{{- $name | trunc 50 | trimSuffix "-" -}}
{{- end }}

{{/* Takes an image's values. Helm reads a tag of digits as a float, which would print as 2.026e+07. */}}
{{- define "covey.imageName" -}}
{{- .repository }}:{{ kindIs "string" .tag | ternary .tag (int64 .tag) }}{{ with .digest }}@{{ . }}{{ end -}}
{{- end }}

{{- define "covey.image" -}}
{{- include "covey.imageName" (merge (deepCopy .Values.image) (dict "tag" .Chart.AppVersion)) -}}
{{- end }}

{{/* Takes (list $ COMPONENT). Pods carry only these, so that a new chart version alone restarts nothing. */}}
{{- define "covey.selector" -}}
app.kubernetes.io/name: covey
app.kubernetes.io/instance: {{ (first .).Release.Name | quote }}
app.kubernetes.io/component: {{ last . }}
{{- end }}

{{/* Takes (list $ COMPONENT). */}}
{{- define "covey.labels" -}}
{{ include "covey.selector" . }}
app.kubernetes.io/version: {{ (first .).Chart.AppVersion | quote }}
{{- end }}

{{/* Takes (list $ COMPONENT): the metadata of that component's objects in the release's namespace. */}}
{{- define "covey.metadata" -}}
name: {{ include "covey.name" (first .) }}-{{ last . }}
namespace: {{ (first .).Release.Namespace | quote }}
labels:
  {{- include "covey.labels" . | nindent 2 }}
{{- end }}

{{/* Takes (list $ VALUES): what every pod spec shares, placed as that component's values say. */}}
{{- define "covey.podSettings" -}}
enableServiceLinks: false
securityContext:
  runAsNonRoot: true
  seccompProfile: { type: RuntimeDefault }
  {{- with (first .).Values.podUser }}
  runAsUser: {{ int64 . }}
  runAsGroup: {{ int64 . }}
  fsGroup: {{ int64 . }}
  {{- end }}
{{- with (first .).Values.imagePullSecrets }}
imagePullSecrets: {{- toYaml . | nindent 2 }}
{{- end }}
{{- range $field, $value := pick (last .) "nodeSelector" "tolerations" "affinity" "priorityClassName" }}
{{- if $value }}
{{ toYaml (dict $field $value) }}
{{- end }}
{{- end }}
{{- end }}

{{- define "covey.containerSecurity" -}}
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities: { drop: [ALL] }
{{- end }}

{{/*
Takes (list $ SECRET KEY): the value that the cluster already holds, else a random one.
It is remembered, because several templates ask and must get the same answer.
*/}}
{{- define "covey.lastingSecret" -}}
{{- $root := first . -}}
{{- $memo := printf "secret/%s/%s" (index . 1) (last .) -}}
{{- if not (hasKey $root.Release $memo) -}}
{{- $stored := lookup "v1" "Secret" $root.Release.Namespace (index . 1) | dig "data" (last .) "" | b64dec -}}
{{- $_ := set $root.Release $memo ($stored | default (randAlphaNum 40)) -}}
{{- end -}}
{{- get $root.Release $memo -}}
{{- end }}

{{- define "covey.redisSecretName" -}}
{{- .Values.redis.existingSecret | default (printf "%s-redis" (include "covey.name" .)) -}}
{{- end }}

{{- define "covey.redisPassword" -}}
{{- include "covey.lastingSecret" (list . (include "covey.redisSecretName" .) "password") -}}
{{- end }}

{{/* Restarts Redis and the operator together if the chart ever gives them another password. */}}
{{- define "covey.redisChecksum" -}}
{{- if not .Values.redis.existingSecret -}}
checksum/redis-password: {{ include "covey.redisPassword" . | sha256sum | quote }}
{{- end -}}
{{- end }}

{{/* Takes (list $ COMPONENT): a name of that component's Service that works from every namespace. */}}
{{- define "covey.host" -}}
{{- include "covey.name" (first .) }}-{{ last . }}.{{ (first .).Release.Namespace }}.svc
{{- end }}
