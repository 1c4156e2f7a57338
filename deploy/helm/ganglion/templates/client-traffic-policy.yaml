{{- if and .Values.httpRoute.enabled .Values.httpRoute.envoyClientTrafficPolicy }}
{{- $targets := dict }}
{{- range .Values.httpRoute.parentRefs }}
{{- $namespace := .namespace | default $.Release.Namespace }}
{{- $target := merge (dict "group" "gateway.networking.k8s.io" "kind" "Gateway") (pick . "name" "sectionName") }}
{{- $_ := set $targets $namespace (append (get $targets $namespace | default list) $target | uniq) }}
{{- end }}
{{- /* A policy must be in its Gateway's namespace, where another namespace's release may have one too. */}}
{{- range $namespace, $gateways := $targets }}
---
apiVersion: gateway.envoyproxy.io/v1alpha1
kind: ClientTrafficPolicy
metadata:
  name: {{ include "ganglion.fullname" $ }}-{{ $.Release.Namespace }}
  namespace: {{ quote $namespace }}
  labels:
    {{- include "ganglion.labels" (list $ "routes") | nindent 4 }}
spec:
  targetRefs:
    {{- toYaml $gateways | nindent 4 }}
  {{- /* IDs and state keys may hold %2F, and other servers sign the path as they sent it. */}}
  path:
    escapedSlashesAction: KeepUnchanged
    disableMergeSlashes: true
{{- end }}
{{- end }}
