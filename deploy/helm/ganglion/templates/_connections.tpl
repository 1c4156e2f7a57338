{{/*
Connections to Postgres, as YAML. `steady` is what the workers may open at their most replicas, with some spare for
backups and commands. `rolling` is the same during an upgrade, when every old pod may be draining beside its successor.
`allowed` is Postgres's limit, or 0 if that is not known.
*/}}
{{- define "ganglion.connections" -}}
{{- $defaults := (.Files.Get "files/settings.yaml" | fromYaml).connections -}}
{{- $spare := 10 -}}
{{- $pools := 0 -}}
{{- range $name, $worker := omit (include "ganglion.workers" . | fromYaml) "gateway" -}}
  {{- $size := $worker.config.database_pool_size | default ($.Values.config).database_pool_size | default $defaults.queries -}}
  {{- range $worker.extraEnv -}}
    {{- if eq .name "GANGLION_DATABASE_POOL_SIZE" }}{{ $size = .value | default $size }}{{ end -}}
  {{- end -}}
  {{- $each := add $size $defaults.log (eq $name "background" | ternary $defaults.migrations 0) -}}
  {{- $pools = ternary $worker.autoscaling.maxReplicas $worker.replicas $worker.autoscaling.enabled | mul $each | add $pools -}}
{{- end -}}
{{- $steady := add $pools $spare -}}
{{- $rolling := add $pools $steady -}}

{{- $postgres := .Values.postgres -}}
{{- $allowed := empty $postgres.urlSecret | ternary $postgres.bundled.maxConnections ($postgres.maxConnections | default 0) -}}
{{- if eq (toString $allowed) "auto" -}}
  {{- $allowed = div (add $rolling 99) 100 | mul 100 -}}
  {{- /* A new limit restarts Postgres, so one that is running keeps its own while that is enough. */ -}}
  {{- with lookup "apps/v1" "StatefulSet" .Release.Namespace (printf "%s-postgres" (include "ganglion.fullname" .)) -}}
    {{- $running := toJson .spec.template.spec.containers | regexFind "max_connections=[0-9]+" | trimPrefix "max_connections=" | int -}}
    {{- if ge $running (int $steady) }}{{ $allowed = $running }}{{ end -}}
  {{- end -}}
{{- end -}}
{{ dict "steady" $steady "rolling" $rolling "allowed" (int $allowed) | toYaml }}
{{- end }}
