{{/* The workers that read and write stored files. */}}
{{- define "ganglion.storageWorkers" -}}
[background, media]
{{- end }}

{{/*
The values of `media` as YAML, with `hasVolume`, and `isOnOneNode` for a volume that cannot be shared. Under
--reuse-values, the values of an earlier chart lack the key, so its defaults are repeated here.
*/}}
{{- define "ganglion.media" -}}
{{- $volume := dict "enabled" "auto" "accessMode" "ReadWriteOnce" "storage" "8Gi" -}}
{{- $media := mergeOverwrite (dict "volume" $volume) (deepCopy (.Values.media | default dict)) -}}
{{- $choice := toString $media.volume.enabled -}}
{{- $hasVolume := or (eq $choice "true") (and (eq $choice "auto") (empty $media.s3)) -}}
{{- $_ := set $media "hasVolume" $hasVolume -}}
{{ set $media "isOnOneNode" (and $hasVolume (ne $media.volume.accessMode "ReadWriteMany")) | toYaml }}
{{- end }}

{{/* Their settings, as YAML. With both a bucket and a volume, new files go to the bucket. */}}
{{- define "ganglion.storageConfig" -}}
{{- $media := include "ganglion.media" . | fromYaml -}}
{{- with $media.s3 }}
media_storage_providers: [s3{{ if $media.hasVolume }}, media{{ end }}]
store_media_on_providers: [s3]
storage_provider:
  s3:
    s3: {{ toJson . }}
{{- end }}
{{- end }}

{{/* One worker's folders, by the setting that names each, as YAML. Takes (list $ name). */}}
{{- define "ganglion.mediaFolders" -}}
{{- $media := include "ganglion.media" (first .) | fromYaml -}}
{{- if include "ganglion.storageWorkers" . | fromYamlArray | has (last .) }}
{{- if $media.hasVolume }}
path:
  persistentVolumeClaim:
    claimName: {{ $media.volume.existingClaim | default (printf "%s-media" (include "ganglion.fullname" (first .))) | quote }}
{{- end }}
{{- if $media.s3 }}
temp_path:
  emptyDir: {}
{{- end }}
{{- end }}
{{- end }}

{{/* What a storage worker gets on a volume that one node has at a time, as YAML. */}}
{{- define "ganglion.onOneNode" -}}
replicas: 1
autoscaling: { enabled: false }
topologySpread: { keys: [] }
{{- end }}

{{- define "ganglion.oneNodeAffinity" -}}
topologyKey: kubernetes.io/hostname
labelSelector:
  matchLabels:
    {{- include "ganglion.releaseSelector" . | nindent 4 }}
  matchExpressions:
    - key: app.kubernetes.io/component
      operator: In
      values: {{ include "ganglion.storageWorkers" . }}
{{- end }}
