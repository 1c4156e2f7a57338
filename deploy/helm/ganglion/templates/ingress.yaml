{{- if .Values.ingress.enabled }}
{{- $ingress := .Values.ingress }}
{{- $hosts := include "ganglion.hosts" (list $ $ingress.hosts) | fromYamlArray }}
{{- $wellKnownHost := include "ganglion.wellKnownHost" (list $ $ingress.hosts) }}
{{- /* Some releases of ingress-nginx refuse a dot in a Prefix path. AWS's controller would try any other type last. */}}
{{- $dotted := $ingress.dottedPathType | default "auto" }}
{{- if eq $dotted "auto" }}
{{- $isNginx := printf "%s %s" $ingress.className (toJson $ingress.annotations) | contains "nginx" }}
{{- $dotted = ternary "ImplementationSpecific" "Prefix" $isNginx }}
{{- end }}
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
        {{- append $hosts $wellKnownHost | compact | toYaml | nindent 8 }}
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
            pathType: {{ contains "." . | ternary $dotted "Prefix" }}
            backend:
              service:
                name: {{ include "ganglion.fullname" $ }}-{{ get $owners . }}
                port:
                  name: http
          {{- end }}
    {{- end }}
    {{- with $wellKnownHost }}
    - host: {{ quote . }}
      http:
        paths:
          - path: /.well-known/matrix
            pathType: {{ $dotted }}
            backend:
              service:
                name: {{ include "ganglion.fullname" $ }}-client-api
                port:
                  name: http
    {{- end }}
{{- end }}
