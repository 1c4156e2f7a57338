{{- $fullname := include "ganglion.fullname" . }}
{{- /* A worker would make the database its own before a restore or an import could. */}}
{{- range $name, $worker := include "ganglion.isFillingDatabase" . | empty | ternary (include "ganglion.workers" . | fromYaml) dict }}
{{- $id := list $ $name }}
{{- /* No proxy sends anything to a worker that does not listen. */}}
{{- $drainSeconds := ternary $worker.drainSeconds 0 $worker.listens }}
{{- $count := include "ganglion.replicas" $id | fromYaml }}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "ganglion.metadata" $id | nindent 2 }}
  {{- if and $count.range $count.replicas }}
  annotations:
    ganglion/sets-replicas: 'true'
  {{- end }}
spec:
  {{- if hasKey $count "replicas" }}
  replicas: {{ $count.replicas }}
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
            {{- include "ganglion.env" $id | trim | nindent 12 }}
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
          {{- /* Without Postgres it still answers 503 with Retry-After, where a proxy with no pod may answer 404. */}}
          readinessProbe:
            httpGet: { path: '/health/ready?exclude=postgres', port: metrics }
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
            {{- include "ganglion.mounts" $id | trim | nindent 12 }}
      volumes:
        {{- include "ganglion.volumes" $id | trim | nindent 8 }}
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
