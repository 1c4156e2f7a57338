{{- /* A peer for some of this release's pods. Takes (list $ components). */ -}}
{{- define "ganglion.peer" -}}
- podSelector:
    matchLabels:
      {{- include "ganglion.releaseSelector" (first .) | nindent 6 }}
    matchExpressions:
      - key: app.kubernetes.io/component
        operator: In
        values: [{{ last . | join ", " }}]
{{- end }}

{{- if .Values.networkPolicy.enabled }}
{{- $policy := .Values.networkPolicy }}
{{- $workers := include "ganglion.workers" . | fromYaml }}
{{- $hasOtherWayIn := or .Values.ingress.enabled .Values.httpRoute.enabled (not (include "ganglion.hasGateway" .)) }}
{{- range $name, $worker := $workers }}
{{- $isWayIn := or (eq $name "gateway") (and $worker.prefixes $hasOtherWayIn) }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  {{- include "ganglion.metadata" (list $ $name) | nindent 2 }}
spec:
  podSelector:
    matchLabels:
      {{- include "ganglion.selector" (list $ $name) | nindent 6 }}
  {{- /* A homeserver may call any other, so what leaves is not limited. */}}
  policyTypes: [Ingress]
  ingress:
    - ports:
        - port: 8008
      from:
        {{- include "ganglion.peer" (list $ (list "gateway" "test")) | nindent 8 }}
    {{- if $isWayIn }}
    - ports:
        - port: 8008
      {{- with $policy.clientsFrom }}
      from:
        {{- toYaml . | nindent 8 }}
      {{- end }}
    {{- end }}
    {{- with $policy.metricsFrom }}
    - ports:
        - port: 9008
      from:
        {{- toYaml . | nindent 8 }}
    {{- end }}
{{- end }}
{{- range $store, $port := dict "postgres" 5432 "redis" 6379 }}
{{- if not (get $.Values $store).urlSecret }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  {{- include "ganglion.metadata" (list $ $store) | nindent 2 }}
spec:
  podSelector:
    matchLabels:
      {{- include "ganglion.selector" (list $ $store) | nindent 6 }}
  policyTypes: [Ingress, Egress]
  ingress:
    - ports:
        - port: {{ $port }}
      from:
        {{- include "ganglion.peer" (list $ (omit $workers "gateway" | keys | sortAlpha)) | nindent 8 }}
{{- end }}
{{- end }}
{{- end }}
