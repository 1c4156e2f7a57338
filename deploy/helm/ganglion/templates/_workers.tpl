{{/* "true", or nothing. */}}
{{- define "ganglion.hasGateway" -}}
{{- $choice := toString .Values.gateway.enabled -}}
{{- $hasOtherWayIn := or .Values.ingress.enabled .Values.httpRoute.enabled -}}
{{- if or (eq $choice "true") (and (eq $choice "auto") (not $hasOtherWayIn)) }}true{{ end -}}
{{- end }}

{{/* "true", or nothing. Under --reuse-values, the values of an earlier chart lack the key. */}}
{{- define "ganglion.federates" -}}
{{- if ne (toString (.Values.federation).enabled) "false" }}true{{ end -}}
{{- end }}

{{/* "true" during a restore or an import, when no worker may run. Otherwise nothing. */}}
{{- define "ganglion.isFillingDatabase" -}}
{{- if or (.Values.backup).restore (.Values.import).mode }}true{{ end -}}
{{- end }}

{{- define "ganglion.federationWorkers" -}}
[federation-receiver, federation-sender, state-resolver]
{{- end }}

{{/*
The workers to run, by name, as YAML. Each is its values over workerDefaults, with `prefixes`: the paths that it serves,
and `listens`: whether it takes requests at all.
*/}}
{{- define "ganglion.workers" -}}
{{- $workers := dict -}}
{{- $absent := include "ganglion.federates" . | empty | ternary (include "ganglion.federationWorkers" . | fromYamlArray) list -}}
{{- if not (include "ganglion.hasGateway" .) }}{{ $absent = append $absent "gateway" }}{{ end -}}
{{- range $name, $prefixes := .Files.Get "files/routes.yaml" | fromYaml -}}
  {{- if not (has $name $absent) -}}
    {{- $own := get $.Values.workers $name | default dict | deepCopy -}}
    {{- $worker := mergeOverwrite (deepCopy $.Values.workerDefaults) $own -}}
    {{- if and (include "ganglion.media" $ | fromYaml).isOnOneNode (include "ganglion.storageWorkers" $ | fromYamlArray | has $name) -}}
      {{- $worker = mergeOverwrite $worker (include "ganglion.onOneNode" $ | fromYaml) $own -}}
      {{- $key := "requiredDuringSchedulingIgnoredDuringExecution" -}}
      {{- $terms := append (dig "affinity" "podAffinity" $key list $worker) (include "ganglion.oneNodeAffinity" $ | fromYaml) -}}
      {{- $worker = mergeOverwrite $worker (dict "affinity" (dict "podAffinity" (dict $key $terms))) -}}
    {{- end -}}
    {{- if eq (toString (($worker.resources).requests).memory) "auto" -}}
      {{- $_ := set $worker.resources.requests "memory" (eq $name "sync" | ternary "512Mi" "256Mi") -}}
    {{- end -}}
    {{- $_ := set $worker "listens" (or (eq $name "gateway") (not (empty $prefixes))) -}}
    {{- $_ := set $workers $name (set $worker "prefixes" $prefixes) -}}
  {{- end -}}
{{- end -}}
{{ toYaml $workers }}
{{- end }}

{{/* The Secret and key of a bundled store's password, as YAML. Takes (list $ store). */}}
{{- define "ganglion.passwordSecret" -}}
{{- $ := first . -}}
{{- $generated := dict "name" (printf "%s-stores" (include "ganglion.fullname" $)) "key" (printf "%s-password" (last .)) -}}
{{ (get $.Values (last .)).bundled.passwordSecret | default $generated | toYaml }}
{{- end }}

{{/* The settings that name a file from a Secret, each with that Secret and key, as YAML. Takes (list $ name). */}}
{{- define "ganglion.secretFiles" -}}
{{- $ := first . -}}
{{- $files := dict -}}
{{- if ne (last .) "gateway" -}}
  {{- range $store, $stem := dict "postgres" "database" "redis" "redis" -}}
    {{- $values := get $.Values $store -}}
    {{- if $values.urlSecret -}}
      {{- $_ := set $files (printf "%s_url_file" $stem) $values.urlSecret -}}
    {{- else -}}
      {{- $_ := set $files (printf "%s_password_file" $stem) (include "ganglion.passwordSecret" (list $ $store) | fromYaml) -}}
    {{- end -}}
    {{- with $values.caSecret }}{{ $_ := set $files (printf "%s_tls_ca" $stem) . }}{{ end -}}
  {{- end -}}
  {{- with $.Values.redis.sentinelPasswordSecret }}{{ $_ := set $files "redis_sentinel_password_file" . }}{{ end -}}
  {{- range $setting, $secret := $.Values.secretConfig -}}
    {{- $_ := set $files (printf "%s_file" $setting) $secret -}}
  {{- end -}}
{{- end -}}
{{- if include "ganglion.storageWorkers" $ | fromYamlArray | has (last .) -}}
  {{- with ($.Values.media).s3KeySecret }}{{ $_ := set $files "storage_provider.s3.s3.key_file" . }}{{ end -}}
  {{- with ($.Values.media).s3SecretSecret }}{{ $_ := set $files "storage_provider.s3.s3.secret_file" . }}{{ end -}}
{{- end -}}
{{ toYaml $files }}
{{- end }}

{{/* One worker's config file. Takes (list $ name). */}}
{{- define "ganglion.config" -}}
{{- $ := first . -}}
{{- $fullname := include "ganglion.fullname" $ -}}
{{- $workers := include "ganglion.workers" $ | fromYaml -}}
{{- $config := dict "address" "0.0.0.0" -}}
{{- if eq (last .) "gateway" -}}
  {{- $tiers := dict -}}
  {{- range $name, $worker := $workers -}}
    {{- if $worker.prefixes -}}
      {{- /* The first name gives each pod. The second reaches one even while DNS has a stale answer. */ -}}
      {{- $urls := list (printf "http://%s-%s-pods:8008" $fullname $name) (printf "http://%s-%s:8008" $fullname $name) -}}
      {{- $_ := set $tiers (replace "-" "_" $name) $urls -}}
    {{- end -}}
  {{- end -}}
  {{- $_ := set $config "gateway" $tiers -}}
{{- else -}}
  {{- if not $.Values.postgres.urlSecret -}}
    {{- $_ := set $config "database_url" (printf "postgres://ganglion@%s-postgres:5432/ganglion" $fullname) -}}
  {{- end -}}
  {{- if not $.Values.redis.urlSecret -}}
    {{- $_ := set $config "redis_url" (printf "redis://%s-redis:6379" $fullname) -}}
  {{- end -}}
  {{- with $.Values.redis.sentinels }}{{ $_ := set $config "redis_sentinels" . }}{{ end -}}
  {{- if not (include "ganglion.federates" $) }}{{ $_ := set $config "allow_federation" false }}{{ end -}}
  {{- if include "ganglion.storageWorkers" $ | fromYamlArray | has (last .) -}}
    {{- $config = merge $config (include "ganglion.storageConfig" $ | fromYaml) -}}
  {{- end -}}
  {{- with ($.Values.delegation).host -}}
    {{- $_ := set $config "well_known" (dict "server" (printf "%s:443" .) "client" (printf "https://%s" .)) -}}
  {{- else -}}
    {{- if and $.Values.gateway.portForward (not (or $.Values.ingress.enabled $.Values.httpRoute.enabled)) -}}
      {{- $_ := set $config "well_known" (dict "client" "http://localhost:8008") -}}
    {{- end -}}
  {{- end -}}
{{- end -}}
{{- $config = mergeOverwrite $config (deepCopy ($.Values.config | default dict)) (get $workers (last .)).config -}}
{{- range $file, $_ := include "ganglion.registrations" . | fromYaml -}}
  {{- $files := append ($config.appservice_registrations | default list) (printf "/etc/ganglion/secrets/%s" $file) -}}
  {{- $_ := set $config "appservice_registrations" $files -}}
{{- end -}}
{{- /* The gateway gets no registration token, and would warn that registration is open. */ -}}
{{- if eq (last .) "gateway" }}{{ $config = omit $config "allow_registration" }}{{ end -}}
{{- /* Helm reads every number as a float. */ -}}
{{ regexReplaceAll "(?m)^(\\s*[\\w-]+ = -?\\d+)\\.0$" (toToml $config) "${1}" | trim }}
{{- end }}
