{{/*
Who sets a worker's number of replicas, as YAML. `replicas` goes in its Deployment, and `range` in an autoscaler. Either
may be absent. Takes (list $ name).

A Deployment starts with one pod if its manifest has no count, and falls to one when a manifest drops the count. But a
count also undoes the autoscaler's, and conflicts with it under server-side apply. So an autoscaled Deployment has a
count until it is safe to drop it. After that it never gets one again, since a rollback would drop it: a fixed count
is then kept by an autoscaler whose range is that one number.
*/}}
{{- define "ganglion.replicas" -}}
{{- $ := first . -}}
{{- $worker := get (include "ganglion.workers" $ | fromYaml) (last .) -}}
{{- $scaling := $worker.autoscaling -}}
{{- $name := printf "%s-%s" (include "ganglion.fullname" $) (last .) -}}
{{- $live := lookup "apps/v1" "Deployment" $.Release.Namespace $name -}}

{{- $isLeftToAutoscaler := false -}}
{{- if and $live (not $scaling.alwaysSetReplicas) (lookup "autoscaling/v2" "HorizontalPodAutoscaler" $.Release.Namespace $name) -}}
  {{- $isServerSide := false -}}
  {{- $wasScaled := false -}}
  {{- range $live.metadata.managedFields -}}
    {{- if eq .operation "Apply" }}{{ $isServerSide = true }}{{ end -}}
    {{- if eq (toString .subresource) "scale" }}{{ $wasScaled = true }}{{ end -}}
  {{- end -}}
  {{- $hadCount := dig "annotations" "ganglion/sets-replicas" "" $live.metadata -}}
  {{- /* Server-side apply keeps a dropped field that another manager has written. */ -}}
  {{- $isLeftToAutoscaler = or (not $hadCount) (and $isServerSide $wasScaled) -}}
{{- end -}}

{{- if $scaling.enabled }}
range: [{{ $scaling.minReplicas }}, {{ $scaling.maxReplicas }}]
  {{- /* Tools that only render the chart would put a count back at every sync. */}}
  {{- $seesCluster := lookup "apps/v1" "Deployment" $.Release.Namespace "" }}
  {{- if and (or $seesCluster $scaling.alwaysSetReplicas) (not $isLeftToAutoscaler) }}
replicas: {{ dig "spec" "replicas" 0 $live | max $scaling.minReplicas | min $scaling.maxReplicas }}
  {{- end }}
{{- else if and $isLeftToAutoscaler $worker.replicas }}
range: [{{ $worker.replicas }}, {{ $worker.replicas }}]
{{- else }}
replicas: {{ $worker.replicas }}
{{- end }}
{{- end }}
