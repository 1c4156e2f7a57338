{{/* The volume that holds the archives. */}}
{{- define "ganglion.backupVolume" -}}
- name: backups
  persistentVolumeClaim:
    claimName: {{ .Values.backup.existingClaim | default (printf "%s-backup" (include "ganglion.fullname" .)) | quote }}
{{- end }}

{{/* Affinity leads to the node that has the media's volume. During a restore or an import, no worker is there to be found. */}}
{{- define "ganglion.backupPlacement" -}}
{{- $worker := (include "ganglion.workers" . | fromYaml).background -}}
{{- range $key, $value := pick $worker "nodeSelector" "tolerations" "priorityClassName" (ternary "affinity" "" (include "ganglion.isFillingDatabase" . | empty)) }}
{{- if $value }}
{{ dict $key $value | toYaml }}
{{- end }}
{{- end }}
{{- end }}
