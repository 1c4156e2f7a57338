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

{{- /* What one worker may connect to. Takes (list $ name). */ -}}
{{- define "ganglion.egress" -}}
{{- $ := first . -}}
{{- $name := last . -}}
- ports:
    - { port: 53, protocol: UDP }
    - { port: 53, protocol: TCP }
{{- if eq $name "gateway" }}
- ports:
    - port: 8008
  to:
    - podSelector:
        matchLabels:
          {{- include "ganglion.releaseSelector" $ | nindent 10 }}
{{- else }}
{{- range $store, $port := dict "postgres" 5432 "redis" 6379 }}
{{- if not (get $.Values $store).urlSecret }}
- ports:
    - port: {{ $port }}
  to:
    {{- include "ganglion.peer" (list $ (list $store)) | nindent 4 }}
{{- end }}
{{- end }}
{{- $storing := include "ganglion.storageWorkers" $ | fromYamlArray }}
{{- $callers := concat (include "ganglion.federationWorkers" $ | fromYamlArray) $storing (list "client-api") }}
{{- /* background calls push gateways, whatever else is off. */}}
{{- if or (eq $name "background") (and (include "ganglion.federates" $) (has $name $callers)) (and ($.Values.media).s3 (has $name $storing)) }}
{{- /* Another server chooses its own port. */}}
- ports:
    - protocol: TCP
  to:
    - ipBlock:
        cidr: 0.0.0.0/0
        except: [10.0.0.0/8, 100.64.0.0/10, 169.254.0.0/16, 172.16.0.0/12, 192.168.0.0/16]
    - ipBlock:
        cidr: 2000::/3
{{- end }}
{{- with $.Values.networkPolicy.extraEgress }}
{{ toYaml . }}
{{- end }}
{{- end }}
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
  {{- if $policy.limitEgress }}
  policyTypes: [Ingress, Egress]
  egress:
    {{- include "ganglion.egress" (list $ $name) | nindent 4 }}
  {{- else }}
  policyTypes: [Ingress]
  {{- end }}
  {{- if or $worker.listens $policy.metricsFrom }}
  ingress:
  {{- end }}
    {{- if $worker.listens }}
    - ports:
        - port: 8008
      from:
        {{- include "ganglion.peer" (list $ (list "gateway" "test")) | nindent 8 }}
    {{- end }}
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
{{- $users := omit $workers "gateway" | keys }}
{{- if and (eq $store "postgres") (or ($.Values.backup).enabled ($.Values.backup).restore) }}{{ $users = append $users "backup" }}{{ end }}
{{- if and (eq $store "postgres") ($.Values.import).mode }}{{ $users = append $users "import" }}{{ end }}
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
        {{- include "ganglion.peer" (list $ (sortAlpha $users)) | nindent 8 }}
{{- end }}
{{- end }}
{{- end }}
