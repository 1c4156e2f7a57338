{{- /* A job that runs one command with background's settings, and the backups' volume. Takes (list $ arguments). */ -}}
{{- define "ganglion.backupPod" -}}
{{- $ := first . -}}
{{- $id := list $ "background" -}}
{{- $worker := (include "ganglion.workers" $ | fromYaml).background -}}
metadata:
  labels:
    {{- merge (include "ganglion.selector" (list $ "backup") | fromYaml) $worker.podLabels | toYaml | nindent 4 }}
spec:
  restartPolicy: Never
  serviceAccountName: {{ include "ganglion.fullname" $ }}-worker
  {{- include "ganglion.podSecurity" (list $ 10008) | nindent 2 }}
  containers:
    - name: backup
      image: {{ include "ganglion.image" $ }}
      imagePullPolicy: {{ $.Values.image.pullPolicy }}
      command: {{ prepend (last .) "ganglion" | toJson }}
      {{- if has "-" (last .) }}
      stdin: true
      stdinOnce: true
      {{- end }}
      terminationMessagePolicy: FallbackToLogsOnError
      env:
        {{- include "ganglion.env" $id | trim | nindent 8 }}
      resources:
        {{- toYaml $worker.resources | nindent 8 }}
      {{- include "ganglion.containerSecurity" $ | nindent 6 }}
      volumeMounts:
        {{- include "ganglion.mounts" $id | trim | nindent 8 }}
        - name: backups
          mountPath: /backups
  volumes:
    {{- include "ganglion.volumes" $id | trim | nindent 4 }}
    {{- include "ganglion.backupVolume" $ | nindent 4 }}
  {{- include "ganglion.backupPlacement" $ | trim | nindent 2 }}
{{- end }}

{{- $backup := .Values.backup | default dict }}
{{- if or $backup.enabled $backup.restore }}
{{- $id := list $ "backup" }}
{{- if not $backup.existingClaim }}
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  {{- include "ganglion.metadata" $id | nindent 2 }}
  annotations:
    helm.sh/resource-policy: keep
spec:
  accessModes: [ReadWriteOnce]
  {{- with $backup.storageClassName }}
  storageClassName: {{ quote . }}
  {{- end }}
  resources:
    requests:
      storage: {{ $backup.storage | default "20Gi" | quote }}
{{- end }}
---
{{- if $backup.restore }}
apiVersion: batch/v1
kind: Job
metadata:
  {{- include "ganglion.metadata" $id | nindent 2 }}
spec:
  {{- /* It waits for Postgres, which may still be starting. No other failure would pass by itself. */}}
  backoffLimit: 0
  template:
    {{- $source := eq $backup.restore "-" | ternary "-" (printf "/backups/%s" $backup.restore) }}
    {{- include "ganglion.backupPod" (list $ (list "restore" $source "--wait" "300")) | nindent 4 }}
{{- else }}
{{- $arguments := list "backup" "/backups" "--keep" ($backup.keep | default 7 | int | toString) }}
{{- if eq (toString $backup.media) "false" }}{{ $arguments = append $arguments "--no-media" }}{{ end }}
apiVersion: batch/v1
kind: CronJob
metadata:
  {{- include "ganglion.metadata" $id | nindent 2 }}
spec:
  schedule: {{ $backup.schedule | default "17 3 * * *" | quote }}
  concurrencyPolicy: Forbid
  {{- if (.Values.import).mode }}
  suspend: true
  {{- end }}
  jobTemplate:
    spec:
      backoffLimit: 1
      template:
        {{- include "ganglion.backupPod" (list $ $arguments) | nindent 8 }}
{{- end }}
{{- if .Values.networkPolicy.enabled }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  {{- include "ganglion.metadata" $id | nindent 2 }}
spec:
  podSelector:
    matchLabels:
      {{- include "ganglion.selector" $id | nindent 6 }}
  {{- if .Values.networkPolicy.limitEgress }}
  policyTypes: [Ingress, Egress]
  egress:
    {{- include "ganglion.egress" (list $ "background") | nindent 4 }}
  {{- else }}
  policyTypes: [Ingress]
  {{- end }}
{{- end }}
{{- end }}
