{{- range $name, $worker := include "ganglion.workers" . | fromYaml }}
{{- if $worker.disruptionBudget.enabled }}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  {{- include "ganglion.metadata" (list $ $name) | nindent 2 }}
spec:
  maxUnavailable: {{ $worker.disruptionBudget.maxUnavailable }}
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      {{- include "ganglion.selector" (list $ $name) | nindent 6 }}
{{- end }}
{{- end }}
