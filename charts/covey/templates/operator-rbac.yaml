{{- $operator := list . "operator" }}
{{- $name := printf "%s-operator" (include "covey.name" .) -}}
apiVersion: v1
kind: ServiceAccount
metadata:
  {{- include "covey.metadata" $operator | nindent 2 }}
{{- /* A Role in each watched namespace, or one ClusterRole when it watches all. */}}
{{- range $namespace := .Values.operator.namespaces | default (list "") }}
{{- $kind := empty $namespace | ternary "ClusterRole" "Role" }}
{{- $metadata := dict "name" $name "labels" (include "covey.labels" $operator | fromYaml) }}
{{- if $namespace }}{{ $_ := set $metadata "namespace" $namespace }}{{ end }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: {{ $kind }}
metadata: {{- toYaml $metadata | nindent 2 }}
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
apiVersion: rbac.authorization.k8s.io/v1
kind: {{ $kind }}Binding
metadata: {{- toYaml $metadata | nindent 2 }}
roleRef: { apiGroup: rbac.authorization.k8s.io, kind: {{ $kind }}, name: {{ $name }} }
subjects:
  - { kind: ServiceAccount, name: {{ $name }}, namespace: {{ $.Release.Namespace | quote }} }
{{- end }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  {{- include "covey.metadata" (list . "leader") | nindent 2 }}
rules:
  - { apiGroups: [coordination.k8s.io], resources: [leases], verbs: [create] }
  - apiGroups: [coordination.k8s.io]
    resources: [leases]
    resourceNames: [{{ $name }}]
    verbs: [get, update]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  {{- include "covey.metadata" (list . "leader") | nindent 2 }}
roleRef: { apiGroup: rbac.authorization.k8s.io, kind: Role, name: {{ include "covey.name" . }}-leader }
subjects:
  - { kind: ServiceAccount, name: {{ $name }}, namespace: {{ .Release.Namespace | quote }} }
