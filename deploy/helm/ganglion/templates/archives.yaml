{{- /* A pod that has the backups' volume and nothing else. Takes (list $ command). */ -}}
{{- define "ganglion.archivesPod" -}}
{{- $ := first . -}}
metadata:
  labels:
    {{- $labels := (include "ganglion.workers" $ | fromYaml).background.podLabels }}
    {{- merge (include "ganglion.selector" (list $ "archives") | fromYaml) $labels | toYaml | nindent 4 }}
spec:
  restartPolicy: Never
  {{- /* As process 1, `sleep` ignores SIGTERM. */}}
  terminationGracePeriodSeconds: 1
  {{- include "ganglion.podSecurity" (list $ 10008) | nindent 2 }}
  containers:
    - name: archives
      image: {{ include "ganglion.image" $ }}
      imagePullPolicy: {{ $.Values.image.pullPolicy }}
      command: {{ last . | toJson }}
      resources:
        requests: { cpu: 10m, memory: 32Mi }
        limits: { memory: 512Mi }
      {{- include "ganglion.containerSecurity" $ | nindent 6 }}
      volumeMounts:
        - name: backups
          mountPath: /backups
  volumes:
    {{- include "ganglion.backupVolume" $ | nindent 4 }}
  {{- include "ganglion.backupPlacement" $ | trim | nindent 2 }}
{{- end }}

{{- $backup := .Values.backup | default dict }}
{{- if or $backup.enabled $backup.restore }}
{{- $id := list $ "archives" }}
---
{{- /* It never runs by itself. `kubectl create job --from` makes a pod of it, in which to list and copy the files. */}}
apiVersion: batch/v1
kind: CronJob
metadata:
  {{- include "ganglion.metadata" $id | nindent 2 }}
spec:
  schedule: '@yearly'
  suspend: true
  jobTemplate:
    spec:
      backoffLimit: 0
      ttlSecondsAfterFinished: 0
      template:
        {{- include "ganglion.archivesPod" (list $ (list "sleep" "6h")) | nindent 8 }}
{{- if not (or $backup.existingClaim $backup.restore) }}
{{- $pod := include "ganglion.archivesPod" (list $ (list "test" "-w" "/backups")) }}
---
{{- /* Most storage classes bind a claim only when a pod mounts it, and `helm --wait` waits for that. */}}
apiVersion: batch/v1
kind: Job
metadata:
  {{- /* A Job's pod cannot be changed. */}}
  name: {{ include "ganglion.fullname" . }}-bind-backup-{{ sha256sum $pod | trunc 8 }}
  labels:
    {{- include "ganglion.labels" $id | nindent 4 }}
spec:
  backoffLimit: 1
  template:
    {{- $pod | nindent 4 }}
{{- end }}
{{- end }}
