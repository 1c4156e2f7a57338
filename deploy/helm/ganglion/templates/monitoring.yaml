{{- $fullname := include "ganglion.fullname" . }}
{{- $monitoring := .Values.monitoring }}
{{- $labels := include "ganglion.labels" (list $ "monitoring") | fromYaml }}
{{- if $monitoring.serviceMonitor.enabled }}
---
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  name: {{ $fullname }}
  labels:
    {{- merge (dict) $monitoring.serviceMonitor.labels $labels | toYaml | nindent 4 }}
spec:
  selector:
    matchLabels:
      {{- include "ganglion.releaseSelector" . | nindent 6 }}
  endpoints:
    - port: metrics
      interval: {{ quote $monitoring.serviceMonitor.interval }}
      {{- /* One job for all workers, as the rules and the dashboard expect. */}}
      relabelings:
        - action: replace
          targetLabel: job
          replacement: {{ $fullname }}
{{- end }}
{{- if $monitoring.prometheusRule.enabled }}
{{- $selector := printf "job=%q, namespace=%q" $fullname .Release.Namespace }}
---
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  name: {{ $fullname }}
  labels:
    {{- merge (dict) $monitoring.prometheusRule.labels $labels | toYaml | nindent 4 }}
spec:
  {{- .Files.Get "files/alerts.yaml" | replace "job=\"ganglion\"" $selector | fromYaml | toYaml | nindent 2 }}
{{- end }}
{{- if $monitoring.dashboard.enabled }}
---
apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ $fullname }}-dashboard
  labels:
    {{- merge (dict) $monitoring.dashboard.labels $labels | toYaml | nindent 4 }}
data:
  ganglion.json: |
    {{- .Files.Get "files/dashboard.json" | trim | nindent 4 }}
{{- end }}
