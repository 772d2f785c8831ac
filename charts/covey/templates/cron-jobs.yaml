{{- range $name, $cron := .Values.cronJobs }}
{{- $namespace := $cron.namespace | default $.Release.Namespace }}
{{- if and $.Values.operator.namespaces (not (has $namespace $.Values.operator.namespaces)) }}
{{- fail (printf "cronJobs.%s would run in %s, which the operator does not watch. Add it to operator.namespaces, or set cronJobs.%s.namespace." $name $namespace $name) }}
{{- end }}
{{- $labels := include "covey.labels" (list $ "submit") | fromYaml }}
{{- $submitter := printf "%s-submit" $name }}
{{- $metadata := dict "name" $submitter "namespace" $namespace "labels" $labels | toYaml }}
{{- /* Every firing leaves a CodeJob, so they expire after a week. Their results stay. */}}
{{- $spec := mergeOverwrite (dict "incremental" true "ttlSecondsAfterFinished" 604800) $cron.codeJob }}
---
apiVersion: v1
kind: ConfigMap
metadata: {{- $metadata | nindent 2 }}
data:
  job.yaml: |
    apiVersion: covey.dev/v1alpha1
    kind: CodeJob
    metadata:
      name: {{ $name | quote }}
      labels: { covey.dev/cron-job: {{ $name | quote }} }
    spec: {{- toYaml $spec | nindent 6 }}
---
apiVersion: v1
kind: ServiceAccount
metadata: {{- $metadata | nindent 2 }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata: {{- $metadata | nindent 2 }}
rules:
  - { apiGroups: [covey.dev], resources: [codejobs], verbs: [create, get] }
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata: {{- $metadata | nindent 2 }}
roleRef: { apiGroup: rbac.authorization.k8s.io, kind: Role, name: {{ $submitter }} }
subjects:
  - { kind: ServiceAccount, name: {{ $submitter }}, namespace: {{ $namespace | quote }} }
---
apiVersion: batch/v1
kind: CronJob
metadata: {{- dict "name" $name "namespace" $namespace "labels" $labels | toYaml | nindent 2 }}
spec:
  {{- pick $cron "schedule" "timeZone" "suspend" "startingDeadlineSeconds" | toYaml | nindent 2 }}
  concurrencyPolicy: {{ $cron.concurrencyPolicy | default "Forbid" }}
  jobTemplate:
    metadata:
      labels:
        {{- include "covey.selector" (list $ "submit") | nindent 8 }}
    spec:
      backoffLimit: 3
      podFailurePolicy:
        rules:
          - { action: Ignore, onPodConditions: [{ type: DisruptionTarget, status: 'True' }] }
          - { action: FailJob, onExitCodes: { operator: In, values: [2] } }
      template:
        metadata:
          labels:
            {{- include "covey.selector" (list $ "submit") | nindent 12 }}
        spec:
          restartPolicy: Never
          serviceAccountName: {{ $submitter }}
          {{- include "covey.podSettings" (list $ $cron) | nindent 10 }}
          containers:
            - name: submit
              image: {{ include "covey.image" $ | quote }}
              imagePullPolicy: {{ $.Values.image.pullPolicy }}
              # The CodeJob takes the Job's name, so a retried pod finds it and makes no second one.
              args: [submit, /etc/covey/job.yaml, --wait, '--name=$(JOB_NAME)', '--namespace={{ $namespace }}']
              env:
                - name: JOB_NAME
                  valueFrom:
                    fieldRef: { fieldPath: "metadata.labels['batch.kubernetes.io/job-name']" }
              terminationMessagePolicy: FallbackToLogsOnError
              volumeMounts:
                - { name: manifest, mountPath: /etc/covey, readOnly: true }
              resources:
                requests: { cpu: 10m, memory: 128Mi }
                limits: { memory: 256Mi }
              {{- include "covey.containerSecurity" $ | nindent 14 }}
          volumes:
            - name: manifest
              configMap: { name: {{ $submitter }} }
{{- end }}
