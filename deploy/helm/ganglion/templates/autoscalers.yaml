{{- range $name, $worker := include "ganglion.isFillingDatabase" . | empty | ternary (include "ganglion.workers" . | fromYaml) dict }}
{{- $scaling := $worker.autoscaling }}
{{- with (include "ganglion.replicas" (list $ $name) | fromYaml).range }}
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  {{- include "ganglion.metadata" (list $ $name) | nindent 2 }}
spec:
  scaleTargetRef:
    apiVersion: apps/v1
    kind: Deployment
    name: {{ include "ganglion.fullname" $ }}-{{ $name }}
  minReplicas: {{ first . }}
  maxReplicas: {{ last . }}
  {{- if $scaling.enabled }}
  metrics:
    {{- with $scaling.targetCPUUtilization }}
    - type: Resource
      resource:
        name: cpu
        target:
          type: Utilization
          averageUtilization: {{ . }}
    {{- end }}
    {{- with $scaling.targetOpenLongPolls }}
    - type: Pods
      pods:
        metric:
          name: ganglion_sync_open_long_polls
        target:
          type: AverageValue
          averageValue: {{ int . | quote }}
    {{- end }}
  {{- with $scaling.behavior }}
  behavior:
    {{- toYaml . | nindent 4 }}
  {{- end }}
  {{- end }}
{{- end }}
{{- end }}
