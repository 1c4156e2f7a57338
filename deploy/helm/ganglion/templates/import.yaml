{{- if (.Values.import).mode }}
{{- $import := .Values.import }}
{{- $id := list $ "import" }}
{{- $background := list $ "background" }}
{{- $worker := (include "ganglion.workers" . | fromYaml).background }}
{{- $command := list "ganglion" "import" "synapse" }}
{{- range $import.configFiles | default (list "homeserver.yaml") }}{{ $command = append $command (printf "/etc/synapse/%s" .) }}{{ end }}
{{- range $import.masConfigFiles }}{{ $command = concat $command (list "--mas-config" (printf "/etc/synapse/%s" .)) }}{{ end }}
{{- $command = concat $command (list "--print-values" "--wait" "300") }}
{{- if ne $import.mode "final" }}{{ $command = append $command (printf "--%s" $import.mode) }}{{ end }}
{{- $security := include "ganglion.podSecurity" (list $ 10008) | fromYaml }}
{{- with $import.supplementalGroups }}{{ $_ := set $security.securityContext "supplementalGroups" . }}{{ end }}
apiVersion: batch/v1
kind: Job
metadata:
  name: {{ include "ganglion.importJob" . }}
  labels:
    {{- include "ganglion.labels" $id | nindent 4 }}
spec:
  {{- /* A refusal would not pass by itself. A pod that is evicted is replaced, and the import resumes. */}}
  backoffLimit: 0
  podFailurePolicy:
    rules:
      - action: Ignore
        onPodConditions:
          - { type: DisruptionTarget, status: 'True' }
  template:
    metadata:
      labels:
        {{- merge (include "ganglion.selector" $id | fromYaml) $worker.podLabels | toYaml | nindent 8 }}
    spec:
      restartPolicy: Never
      serviceAccountName: {{ include "ganglion.fullname" . }}-worker
      {{- toYaml $security | nindent 6 }}
      containers:
        - name: import
          image: {{ include "ganglion.image" . }}
          imagePullPolicy: {{ .Values.image.pullPolicy }}
          command: {{ concat $command ($import.extraArgs | default list) | toJson }}
          terminationMessagePolicy: FallbackToLogsOnError
          env:
            {{- include "ganglion.env" $background | trim | nindent 12 }}
          resources:
            {{- toYaml $worker.resources | nindent 12 }}
          {{- include "ganglion.containerSecurity" . | nindent 10 }}
          volumeMounts:
            {{- include "ganglion.mounts" $background | trim | nindent 12 }}
            {{- /* SQLite sorts large results in a file. */}}
            - name: import-temp
              mountPath: /var/tmp
            - name: synapse-config
              mountPath: /etc/synapse
              readOnly: true
            {{- if $import.existingClaim }}
            - name: synapse-data
              mountPath: {{ $import.mountPath | default "/data" | quote }}
              readOnly: true
            {{- end }}
      volumes:
        {{- include "ganglion.volumes" $background | trim | nindent 8 }}
        - name: import-temp
          emptyDir: {}
        - name: synapse-config
          secret:
            secretName: {{ quote $import.configSecret }}
            defaultMode: 288 # 0440
        {{- with $import.existingClaim }}
        {{- /* Unless the claim itself is read-only, the kubelet gives its files to the pod's fsGroup. */}}
        - name: synapse-data
          persistentVolumeClaim:
            claimName: {{ quote . }}
            readOnly: true
        {{- end }}
      {{- $placement := pick $worker "tolerations" "priorityClassName" }}
      {{- $_ := set $placement "nodeSelector" (merge (deepCopy ($import.nodeSelector | default dict)) $worker.nodeSelector) }}
      {{- range $key, $value := $placement }}
      {{- if $value }}
      {{- dict $key $value | toYaml | nindent 6 }}
      {{- end }}
      {{- end }}
{{- if .Values.networkPolicy.enabled }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  {{- include "ganglion.metadata" $id | nindent 2 }}
spec:
  podSelector:
    matchLabels:
      {{- include "ganglion.selector" $id | nindent 6 }}
  {{- if .Values.networkPolicy.limitEgress }}
  policyTypes: [Ingress, Egress]
  egress:
    {{- include "ganglion.egress" $background | nindent 4 }}
  {{- else }}
  policyTypes: [Ingress]
  {{- end }}
{{- end }}
{{- end }}
