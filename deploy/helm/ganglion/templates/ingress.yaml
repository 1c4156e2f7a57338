{{- if .Values.ingress.enabled }}
{{- $ingress := .Values.ingress }}
{{- $hosts := include "ganglion.hosts" (list $ $ingress.hosts) | fromYamlArray }}
apiVersion: networking.k8s.io/v1
kind: Ingress
metadata:
  {{- include "ganglion.metadata" (list $ "routes") | nindent 2 }}
  {{- with $ingress.annotations }}
  annotations:
    {{- toYaml . | nindent 4 }}
  {{- end }}
spec:
  {{- with $ingress.className }}
  ingressClassName: {{ quote . }}
  {{- end }}
  {{- with $ingress.tlsSecretName }}
  tls:
    - secretName: {{ quote . }}
      hosts:
        {{- toYaml $hosts | nindent 8 }}
  {{- end }}
  rules:
    {{- range $hosts }}
    - host: {{ quote . }}
      http:
        paths:
          {{- /* The longest prefix wins. For controllers that take the first match instead, it also comes first. */}}
          {{- $owners := dict }}
          {{- range $name, $worker := include "ganglion.workers" $ | fromYaml }}
          {{- range $worker.prefixes }}{{ $_ := set $owners . $name }}{{ end }}
          {{- end }}
          {{- range keys $owners | sortAlpha | reverse }}
          - path: {{ . }}
            pathType: Prefix
            backend:
              service:
                name: {{ include "ganglion.fullname" $ }}-{{ get $owners . }}
                port:
                  name: http
          {{- end }}
    {{- end }}
{{- end }}
