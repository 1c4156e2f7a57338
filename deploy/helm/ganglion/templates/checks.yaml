{{- /* What the values schema cannot say. Every fault is reported at once. */ -}}
{{- $faults := list -}}
{{- $known := .Files.Get "files/routes.yaml" | fromYaml -}}
{{- $settings := .Files.Get "files/settings.yaml" | fromYaml -}}
{{- $workers := include "ganglion.workers" . | fromYaml -}}

{{- if not .Values.serverName -}}
  {{- $faults = append $faults "serverName is required: add --set serverName=example.org" -}}
{{- end -}}
{{- range $name, $_ := .Values.workers -}}
  {{- if not (hasKey $known $name) -}}
    {{- $faults = append $faults (printf "workers.%s is not one of %s" $name (keys $known | sortAlpha | join ", ")) -}}
  {{- end -}}
{{- end -}}

{{- $configs := dict "config" (.Values.config | default dict) -}}
{{- range $name, $worker := $workers -}}
  {{- $_ := set $configs (printf "workers.%s.config" $name) $worker.config -}}
  {{- $scaling := $worker.autoscaling -}}
  {{- if $scaling.enabled -}}
    {{- if gt (int $scaling.minReplicas) (int $scaling.maxReplicas) -}}
      {{- $faults = append $faults (printf "workers.%s.autoscaling: minReplicas is above maxReplicas" $name) -}}
    {{- end -}}
    {{- if not (or $scaling.targetCPUUtilization $scaling.targetOpenLongPolls) -}}
      {{- $faults = append $faults (printf "workers.%s.autoscaling has no target" $name) -}}
    {{- end -}}
    {{- if and $scaling.targetOpenLongPolls (ne $name "sync") -}}
      {{- $faults = append $faults (printf "workers.%s.autoscaling: only sync has long polls" $name) -}}
    {{- end -}}
  {{- end -}}
{{- end -}}

{{- $media := include "ganglion.media" . | fromYaml -}}
{{- if not (or $media.s3 $media.hasVolume) -}}
  {{- $faults = append $faults "media needs s3 or a volume" -}}
{{- end -}}
{{- if or (ne (empty $media.s3KeySecret) (empty $media.s3SecretSecret)) (and $media.s3KeySecret (not $media.s3)) -}}
  {{- $faults = append $faults "media.s3KeySecret and media.s3SecretSecret need each other, and media.s3" -}}
{{- end -}}
{{- range $key, $_ := pick ($media.s3 | default dict) "key" "secret" "token" -}}
  {{- $faults = append $faults (printf "media.s3.%s is a secret: use media.s3KeySecret and media.s3SecretSecret" $key) -}}
{{- end -}}
{{- range $name := include "ganglion.storageWorkers" . | fromYamlArray -}}
  {{- $worker := get $workers $name -}}
  {{- if and $media.isOnOneNode (or $worker.autoscaling.enabled (gt (int $worker.replicas) 1)) -}}
    {{- $faults = append $faults (printf "workers.%s: several replicas cannot share a ReadWriteOnce volume. Set media.s3, or media.volume.accessMode to ReadWriteMany" $name) -}}
  {{- end -}}
{{- end -}}

{{- $providerSecret := "^(identity_provider\\..*\\.client_secret|mas_password_scheme\\..*\\.secret)$" -}}
{{- $fixed := list "server_name" "port" "unix_socket_path" "metrics.port" "metrics.unix_socket_path" "media.path" "media.temp_path" -}}
{{- range $place, $config := $configs -}}
  {{- range $setting := include "ganglion.settingsIn" (list "" $config) | trim | splitList "\n" | compact -}}
    {{- if or (has $setting $settings.secret) (regexMatch $providerSecret $setting) -}}
      {{- $faults = append $faults (printf "%s.%s is a secret: give it through a Secret, as in secretConfig" $place $setting) -}}
    {{- else if eq $setting "allow_federation" -}}
      {{- $faults = append $faults (printf "%s.allow_federation: use federation.enabled" $place) -}}
    {{- else if regexMatch "^storage_provider\\..*\\.(key|secret|token)$" $setting -}}
      {{- $faults = append $faults (printf "%s.%s is a secret: use media.s3 and its Secrets" $place $setting) -}}
    {{- else if has $setting $fixed -}}
      {{- $faults = append $faults (printf "%s.%s is set by the chart" $place $setting) -}}
    {{- end -}}
  {{- end -}}
{{- end -}}
{{- range $setting, $_ := .Values.secretConfig -}}
  {{- if has $setting (list "database_url" "redis_url") -}}
    {{- $faults = append $faults (printf "secretConfig.%s: use postgres.urlSecret or redis.urlSecret" $setting) -}}
  {{- else if not (or (has $setting $settings.secret) (regexMatch $providerSecret $setting)) -}}
    {{- $faults = append $faults (printf "secretConfig.%s is not one of %s" $setting (join ", " $settings.secret)) -}}
  {{- end -}}
{{- end -}}

{{- range $store, $keys := dict "postgres" (list "caSecret") "redis" (list "caSecret" "sentinels" "sentinelPasswordSecret") -}}
  {{- $values := get $.Values $store -}}
  {{- range $key := $keys -}}
    {{- if and (get $values $key) (not $values.urlSecret) -}}
      {{- $faults = append $faults (printf "%s.%s needs %s.urlSecret" $store $key $store) -}}
    {{- end -}}
  {{- end -}}
{{- end -}}
{{- with include "ganglion.connections" . | fromYaml -}}
  {{- if and .allowed (lt .allowed .steady) -}}
    {{- $key := empty $.Values.postgres.urlSecret | ternary "postgres.bundled.maxConnections" "postgres.maxConnections" -}}
    {{- $faults = append $faults (printf "%s is %v, but the workers need %v connections at their most replicas, and %v during an upgrade. Raise it, or lower the replicas or database_pool_size" $key .allowed .steady .rolling) -}}
  {{- end -}}
{{- end -}}
{{- if and (.Values.backup).restore (not .Values.postgres.urlSecret) -}}
  {{- $fullname := include "ganglion.fullname" . -}}
  {{- $claim := lookup "v1" "PersistentVolumeClaim" .Release.Namespace (printf "data-%s-postgres-0" $fullname) -}}
  {{- /* One that was made by hand has no such label, and may be empty. So is that of a restore that is tried again. */ -}}
  {{- $isKept := and .Release.IsInstall (dig "metadata" "labels" "app.kubernetes.io/component" "" $claim) -}}
  {{- if or $isKept (and $claim (lookup "apps/v1" "Deployment" .Release.Namespace (printf "%s-client-api" $fullname))) -}}
    {{- $faults = append $faults (printf "backup.restore needs an empty database, and the claim %s holds one already. To keep it, restore under another release name. To discard it, uninstall this release and delete that claim" $claim.metadata.name) -}}
  {{- end -}}
{{- end -}}
{{- if (.Values.import).mode -}}
  {{- if not .Values.import.configSecret -}}
    {{- $faults = append $faults "import.configSecret must name the Secret that holds Synapse's config" -}}
  {{- end -}}
  {{- if (.Values.backup).restore -}}
    {{- $faults = append $faults "import.mode and backup.restore each need an empty database: set only one" -}}
  {{- end -}}
  {{- if lookup "apps/v1" "Deployment" .Release.Namespace (printf "%s-client-api" (include "ganglion.fullname" .)) -}}
    {{- $faults = append $faults "import.mode would stop this release's workers, and needs an empty database. Import under another release name" -}}
  {{- end -}}
  {{- if and .Values.networkPolicy.enabled .Values.networkPolicy.limitEgress (not (or .Values.networkPolicy.extraEgress .Values.import.existingClaim)) -}}
    {{- $faults = append $faults "networkPolicy.extraEgress must let the import reach Synapse's database" -}}
  {{- end -}}
{{- end -}}
{{- $hasExternalStore := or .Values.postgres.urlSecret .Values.redis.urlSecret -}}
{{- with .Values.networkPolicy -}}
  {{- if and .enabled .limitEgress $hasExternalStore (not .extraEgress) -}}
    {{- $faults = append $faults "networkPolicy.extraEgress must let the workers reach their external stores" -}}
  {{- end -}}
{{- end -}}
{{- if and (.Values.delegation).host (regexMatch ":[0-9]+$|^[0-9.]+$|^\\[" .Values.serverName) -}}
  {{- $faults = append $faults "delegation.host has no effect on a serverName that has a port or is an address" -}}
{{- end -}}
{{- if and .Values.httpRoute.enabled (not .Values.httpRoute.parentRefs) -}}
  {{- $faults = append $faults "httpRoute.parentRefs must name a Gateway" -}}
{{- end -}}

{{- if $faults }}{{ fail (printf "\n- %s" (join "\n- " $faults)) }}{{ end -}}

{{- /* The dotted name of each setting in a table, one a line. Takes (list prefix table). */ -}}
{{- define "ganglion.settingsIn" -}}
{{- $prefix := first . -}}
{{- range $key, $value := last . -}}
{{- if kindIs "map" $value }}{{ include "ganglion.settingsIn" (list (printf "%s%s." $prefix $key) $value) }}
{{- else }}{{ printf "%s%s\n" $prefix $key }}{{ end -}}
{{- end -}}
{{- end -}}
