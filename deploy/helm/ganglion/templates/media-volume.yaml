{{- $media := include "ganglion.media" . | fromYaml }}
{{- if and $media.hasVolume (not $media.volume.existingClaim) }}
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  {{- include "ganglion.metadata" (list $ "media") | nindent 2 }}
  annotations:
    helm.sh/resource-policy: keep
spec:
  accessModes: [{{ $media.volume.accessMode }}]
  {{- with $media.volume.storageClassName }}
  storageClassName: {{ quote . }}
  {{- end }}
  resources:
    requests:
      storage: {{ quote $media.volume.storage }}
{{- end }}
