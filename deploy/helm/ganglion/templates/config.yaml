{{- range $name, $_ := include "ganglion.workers" . | fromYaml }}
---
apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "ganglion.metadata" (list $ $name) | nindent 2 }}
data:
  ganglion.toml: |
    {{- include "ganglion.config" (list $ $name) | nindent 4 }}
{{- end }}
