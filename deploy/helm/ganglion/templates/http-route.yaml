{{- if .Values.httpRoute.enabled }}
{{- $route := .Values.httpRoute }}
apiVersion: gateway.networking.k8s.io/v1
kind: HTTPRoute
metadata:
  {{- include "ganglion.metadata" (list $ "routes") | nindent 2 }}
  {{- with $route.annotations }}
  annotations:
    {{- toYaml . | nindent 4 }}
  {{- end }}
spec:
  parentRefs:
    {{- toYaml $route.parentRefs | nindent 4 }}
  hostnames:
    {{- include "ganglion.hosts" (list $ $route.hosts) | nindent 4 }}
  rules:
    {{- range $name, $worker := include "ganglion.workers" . | fromYaml }}
    {{- /* Gateway API 1.1 allows a rule eight matches. */}}
    {{- range chunk 8 $worker.prefixes }}
    - matches:
        {{- range . }}
        - path:
            type: PathPrefix
            value: {{ . }}
        {{- end }}
      backendRefs:
        - name: {{ include "ganglion.fullname" $ }}-{{ $name }}
          port: 8008
      {{- with $route.timeout }}
      timeouts:
        request: {{ quote . }}
      {{- end }}
    {{- end }}
    {{- end }}
{{- with include "ganglion.wellKnownHost" (list $ $route.hosts) }}
---
apiVersion: gateway.networking.k8s.io/v1
kind: HTTPRoute
metadata:
  {{- include "ganglion.metadata" (list $ "well-known") | nindent 2 }}
  {{- with $route.annotations }}
  annotations:
    {{- toYaml . | nindent 4 }}
  {{- end }}
spec:
  parentRefs:
    {{- toYaml $route.parentRefs | nindent 4 }}
  hostnames: [{{ quote . }}]
  rules:
    - matches:
        - path:
            type: PathPrefix
            value: /.well-known/matrix
      backendRefs:
        - name: {{ include "ganglion.fullname" $ }}-client-api
          port: 8008
{{- end }}
{{- end }}
