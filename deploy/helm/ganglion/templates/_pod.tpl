{{/* The registration files of application services, each with its Secret and key, as YAML. Takes (list $ name). */}}
{{- define "ganglion.registrations" -}}
{{- if ne (last .) "gateway" }}
{{- range $name, $secret := (first .).Values.appServices }}
appservice-{{ $name }}.yaml: {{ toJson $secret }}
{{- end }}
{{- end }}
{{- end }}

{{/* What gives a container one worker's settings, secrets and folders. These three take (list $ name). */}}
{{- define "ganglion.env" -}}
{{- $ := first . -}}
{{- $worker := get (include "ganglion.workers" $ | fromYaml) (last .) -}}
{{- $files := include "ganglion.secretFiles" . | fromYaml -}}
{{- $folders := include "ganglion.mediaFolders" . | fromYaml -}}
- name: GANGLION_SERVER_NAME
  value: {{ quote $.Values.serverName }}
- name: GANGLION_CONFIG
  value: /etc/ganglion/config/ganglion.toml
- name: GANGLION_WORKER
  value: {{ last . }}
{{- range $setting, $_ := $files }}
- name: GANGLION_{{ replace "." "__" $setting | upper }}
  value: /etc/ganglion/secrets/{{ $setting }}
{{- end }}
{{- range $setting, $_ := $folders }}
- name: GANGLION_MEDIA__{{ upper $setting }}
  value: /var/lib/ganglion/media-{{ kebabcase $setting }}
{{- end }}
{{- with $worker.extraEnv }}
{{- toYaml . | nindent 0 }}
{{- end }}
{{- end }}

{{- define "ganglion.mounts" -}}
{{- $ := first . -}}
{{- $worker := get (include "ganglion.workers" $ | fromYaml) (last .) -}}
{{- $files := include "ganglion.secretFiles" . | fromYaml -}}
{{- $folders := include "ganglion.mediaFolders" . | fromYaml -}}
{{- $files = merge $files (include "ganglion.registrations" . | fromYaml) -}}
- name: config
  mountPath: /etc/ganglion/config
  readOnly: true
{{- if $files }}
- name: secrets
  mountPath: /etc/ganglion/secrets
  readOnly: true
{{- end }}
{{- range $setting, $_ := $folders }}
- name: media-{{ kebabcase $setting }}
  mountPath: /var/lib/ganglion/media-{{ kebabcase $setting }}
{{- end }}
{{- with $worker.extraVolumeMounts }}
{{- toYaml . | nindent 0 }}
{{- end }}
{{- end }}

{{- define "ganglion.volumes" -}}
{{- $ := first . -}}
{{- $worker := get (include "ganglion.workers" $ | fromYaml) (last .) -}}
{{- $files := include "ganglion.secretFiles" . | fromYaml -}}
{{- $folders := include "ganglion.mediaFolders" . | fromYaml -}}
{{- $files = merge $files (include "ganglion.registrations" . | fromYaml) -}}
- name: config
  configMap:
    name: {{ include "ganglion.fullname" $ }}-{{ last . }}
{{- if $files }}
- name: secrets
  projected:
    defaultMode: 288 # 0440
    sources:
      {{- range $setting, $secret := $files }}
      - secret:
          name: {{ quote $secret.name }}
          items:
            - key: {{ quote $secret.key }}
              path: {{ $setting }}
      {{- end }}
{{- end }}
{{- range $setting, $source := $folders }}
- name: media-{{ kebabcase $setting }}
  {{- toYaml $source | nindent 2 }}
{{- end }}
{{- with $worker.extraVolumes }}
{{- toYaml . | nindent 0 }}
{{- end }}
{{- end }}
