{{- $name := printf "%s-stores" (include "ganglion.fullname" .) }}
{{- $missing := list }}
{{- range $store := list "postgres" "redis" }}
{{- $values := get $.Values $store }}
{{- if not (or $values.urlSecret $values.bundled.passwordSecret) }}
{{- $missing = append $missing (printf "%s-password" $store) }}
{{- end }}
{{- end }}
{{- if $missing }}
{{- $data := (lookup "v1" "Secret" .Release.Namespace $name).data | default dict }}
{{- range $missing }}
{{- $_ := set $data . (get $data . | default (randAlphaNum 32 | b64enc)) }}
{{- end }}
apiVersion: v1
kind: Secret
metadata:
  {{- include "ganglion.metadata" (list $ "stores") | nindent 2 }}
  annotations:
    {{- /* Postgres's volume outlives the release, and is of no use without its password. */}}
    helm.sh/resource-policy: keep
type: Opaque
data:
  {{- toYaml $data | nindent 2 }}
{{- end }}
