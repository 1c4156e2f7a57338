{{- $fullname := include "ganglion.fullname" . }}
{{- range $name, $worker := include "ganglion.workers" . | fromYaml }}
{{- $id := list $ $name }}
{{- $isGateway := eq $name "gateway" }}
{{- if $worker.listens }}
{{- $service := ternary $.Values.gateway.service (dict "type" "ClusterIP" "port" 8008) $isGateway }}
---
apiVersion: v1
kind: Service
metadata:
  {{- include "ganglion.metadata" $id | nindent 2 }}
  {{- with $service.annotations }}
  annotations:
    {{- toYaml . | nindent 4 }}
  {{- end }}
spec:
  type: {{ $service.type }}
  {{- if ne $service.type "ClusterIP" }}
  {{- /* Keeps the client's address, which the rate limits need. */}}
  externalTrafficPolicy: Local
  {{- end }}
  selector:
    {{- include "ganglion.selector" $id | nindent 4 }}
  ports:
    - name: http
      port: {{ $service.port }}
      targetPort: http
      appProtocol: http
{{- end }}
---
{{- /* Names each pod, for the gateway and for Prometheus. */}}
apiVersion: v1
kind: Service
metadata:
  name: {{ $fullname }}-{{ $name }}-pods
  labels:
    {{- include "ganglion.labels" $id | nindent 4 }}
spec:
  clusterIP: None
  selector:
    {{- include "ganglion.selector" $id | nindent 4 }}
  ports:
    {{- if $worker.listens }}
    - name: http
      port: 8008
      targetPort: http
    {{- end }}
    - name: metrics
      port: 9008
      targetPort: metrics
{{- end }}
