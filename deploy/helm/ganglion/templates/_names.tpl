{{/* Short enough for the longest suffix, and for the labels that a StatefulSet derives from its name. */}}
{{- define "ganglion.fullname" -}}
{{- $name := ternary .Release.Name (printf "%s-ganglion" .Release.Name) (contains "ganglion" .Release.Name) -}}
{{- .Values.fullnameOverride | default $name | replace "." "-" | trunc 36 | trimSuffix "-" -}}
{{- end }}

{{- define "ganglion.releaseSelector" -}}
app.kubernetes.io/name: ganglion
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end }}

{{/* This and the next two take (list $ component). */}}
{{- define "ganglion.selector" -}}
{{ include "ganglion.releaseSelector" (first .) }}
app.kubernetes.io/component: {{ last . }}
{{- end }}

{{- define "ganglion.labels" -}}
{{- $ := first . -}}
{{ include "ganglion.selector" . }}
app.kubernetes.io/version: {{ $.Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ $.Release.Service }}
helm.sh/chart: {{ printf "%s-%s" $.Chart.Name $.Chart.Version | replace "+" "_" }}
{{- end }}

{{- define "ganglion.metadata" -}}
name: {{ include "ganglion.fullname" (first .) }}-{{ last . }}
labels:
  {{- include "ganglion.labels" . | nindent 2 }}
{{- end }}

{{- define "ganglion.image" -}}
{{ printf "%s:%s" .Values.image.repository (.Values.image.tag | default .Chart.AppVersion) | quote }}
{{- end }}

{{- define "ganglion.serverHost" -}}
{{ regexReplaceAll ":[0-9]+$" .Values.serverName "" | lower }}
{{- end }}

{{/* The host names of an Ingress or an HTTPRoute, as YAML. This and the next take (list $ hosts). */}}
{{- define "ganglion.hosts" -}}
{{- $default := ((first .).Values.delegation).host | default (include "ganglion.serverHost" (first .)) -}}
{{- $oauth := ((first .).Values.config).oauth | default dict -}}
{{- $issuer := ternary (urlParse ($oauth.issuer | default "")).hostname "" (eq (toString $oauth.enabled) "true") | lower -}}
{{ last . | default (list $default $issuer | compact | uniq) | toYaml }}
{{- end }}

{{/* The host that is routed for /.well-known/matrix alone, or nothing. */}}
{{- define "ganglion.wellKnownHost" -}}
{{- $host := include "ganglion.serverHost" (first .) -}}
{{- $delegation := (first .).Values.delegation | default dict -}}
{{- $isRouted := include "ganglion.hosts" . | fromYamlArray | has $host -}}
{{- if and $delegation.host (dig "routeWellKnown" true $delegation) (not $isRouted) }}{{ $host }}{{ end -}}
{{- end }}

{{/* A Job's pod cannot be changed, and a pass may be repeated, so each revision has its own. */}}
{{- define "ganglion.importJob" -}}
{{ include "ganglion.fullname" . }}-import-{{ .Values.import.mode }}-{{ .Release.Revision }}
{{- end }}
