{{- $fullname := include "ganglion.fullname" . }}
{{- range $name, $worker := include "ganglion.workers" . | fromYaml }}
{{- $id := list $ $name }}
{{- /* No proxy sends anything to a worker that does not listen. */}}
{{- $drainSeconds := ternary $worker.drainSeconds 0 $worker.listens }}
{{- $files := include "ganglion.secretFiles" $id | fromYaml }}
{{- $folders := include "ganglion.mediaFolders" $id | fromYaml }}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "ganglion.metadata" $id | nindent 2 }}
spec:
  {{- if not $worker.autoscaling.enabled }}
  replicas: {{ $worker.replicas }}
  {{- end }}
  strategy:
    type: RollingUpdate
    rollingUpdate:
      maxUnavailable: 0
      maxSurge: 25%
  selector:
    matchLabels:
      {{- include "ganglion.selector" $id | nindent 6 }}
  template:
    metadata:
      labels:
        {{- merge (include "ganglion.selector" $id | fromYaml) $worker.podLabels | toYaml | nindent 8 }}
      annotations:
        {{- $checksum := dict "checksum/config" (include "ganglion.config" $id | sha256sum) }}
        {{- merge $checksum $worker.podAnnotations | toYaml | nindent 8 }}
    spec:
      serviceAccountName: {{ $fullname }}-worker
      {{- include "ganglion.podSecurity" (list $ 10008) | nindent 6 }}
      {{- /* A worker allows its requests 20 seconds after SIGTERM. */}}
      terminationGracePeriodSeconds: {{ add $drainSeconds 25 }}
      containers:
        - name: ganglion
          image: {{ include "ganglion.image" $ }}
          imagePullPolicy: {{ $.Values.image.pullPolicy }}
          command: [ganglion, worker, {{ $name }}]
          env:
            - name: GANGLION_SERVER_NAME
              value: {{ quote $.Values.serverName }}
            - name: GANGLION_CONFIG
              value: /etc/ganglion/config/ganglion.toml
            {{- range $setting, $_ := $files }}
            - name: GANGLION_{{ replace "." "__" $setting | upper }}
              value: /etc/ganglion/secrets/{{ $setting }}
            {{- end }}
            {{- range $setting, $_ := $folders }}
            - name: GANGLION_MEDIA__{{ upper $setting }}
              value: /var/lib/ganglion/media-{{ kebabcase $setting }}
            {{- end }}
            {{- with $worker.extraEnv }}
            {{- toYaml . | nindent 12 }}
            {{- end }}
          ports:
            {{- if $worker.listens }}
            - name: http
              containerPort: 8008
            {{- end }}
            - name: metrics
              containerPort: 9008
          {{- /* A worker is live while it waits for Postgres or migrates, so neither has a time limit. */}}
          startupProbe:
            httpGet: { path: /health/live, port: metrics }
            periodSeconds: 1
            failureThreshold: 120
          livenessProbe:
            httpGet: { path: /health/live, port: metrics }
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: { path: /health/ready, port: metrics }
            periodSeconds: 3
            timeoutSeconds: 3
            failureThreshold: 3
          {{- with $drainSeconds }}
          lifecycle:
            preStop:
              sleep:
                seconds: {{ . }}
          {{- end }}
          resources:
            {{- toYaml $worker.resources | nindent 12 }}
          {{- include "ganglion.containerSecurity" $ | nindent 10 }}
          volumeMounts:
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
            {{- toYaml . | nindent 12 }}
            {{- end }}
      volumes:
        - name: config
          configMap:
            name: {{ $fullname }}-{{ $name }}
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
          {{- toYaml $source | nindent 10 }}
        {{- end }}
        {{- with $worker.extraVolumes }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
      {{- with $worker.topologySpread.keys }}
      topologySpreadConstraints:
        {{- range . }}
        - topologyKey: {{ quote . }}
          maxSkew: 1
          whenUnsatisfiable: {{ $worker.topologySpread.whenUnsatisfiable }}
          matchLabelKeys: [pod-template-hash]
          labelSelector:
            matchLabels:
              {{- include "ganglion.selector" $id | nindent 14 }}
        {{- end }}
      {{- end }}
      {{- range $key, $value := pick $worker "nodeSelector" "tolerations" "affinity" "priorityClassName" }}
      {{- if $value }}
      {{- dict $key $value | toYaml | nindent 6 }}
      {{- end }}
      {{- end }}
{{- end }}
