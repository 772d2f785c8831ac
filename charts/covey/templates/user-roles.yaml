{{- if .Values.rbac.userRoles }}
# Whoever may create a Job in a namespace may create Covey's resources there, and gains nothing by it.
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: {{ include "covey.name" . }}-edit
  labels:
    {{- include "covey.labels" (list . "user-roles") | nindent 4 }}
    rbac.authorization.k8s.io/aggregate-to-edit: 'true'
rules:
  - apiGroups: [covey.dev]
    resources: [trainjobs, codejobs, psclusters]
    verbs: [get, list, watch, create, update, patch, delete, deletecollection]
  - { apiGroups: [covey.dev], resources: [psclusters/scale], verbs: [get, update, patch] }
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: {{ include "covey.name" . }}-view
  labels:
    {{- include "covey.labels" (list . "user-roles") | nindent 4 }}
    rbac.authorization.k8s.io/aggregate-to-view: 'true'
rules:
  - apiGroups: [covey.dev]
    resources: [trainjobs, codejobs, psclusters]
    verbs: [get, list, watch]
{{- end }}
