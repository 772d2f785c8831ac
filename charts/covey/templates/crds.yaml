{{- /* Templates, not crds/, which Helm never upgrades. Always kept: deleting a CRD deletes every job. */}}
{{- if .Values.crds.enabled }}
{{- range $path, $_ := .Files.Glob "files/crds/*.yaml" }}
{{- $kept := dict "metadata" (dict "annotations" (dict
      "helm.sh/resource-policy" "keep"
      "argocd.argoproj.io/sync-options" "Prune=false,Delete=false")) }}
---
{{ mergeOverwrite ($.Files.Get $path | fromYaml) $kept | toYaml }}
{{- end }}
{{- end }}
