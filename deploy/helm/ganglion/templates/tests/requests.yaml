{{- $fullname := include "ganglion.fullname" . }}
{{- $gateway := printf "http://%s-gateway:%d" $fullname (int .Values.gateway.service.port) }}
apiVersion: v1
kind: Pod
metadata:
  {{- include "ganglion.metadata" (list $ "test") | nindent 2 }}
  annotations:
    helm.sh/hook: test
    {{- /* `helm uninstall` removes no hook. But Helm 3 would delete the pod before `helm test --logs` has read it. */}}
    {{- if semverCompare ">=4.2.0-0" .Capabilities.HelmVersion.Version }}
    helm.sh/hook-delete-policy: before-hook-creation,hook-succeeded,hook-failed
    {{- else }}
    helm.sh/hook-delete-policy: before-hook-creation
    {{- end }}
spec:
  restartPolicy: Never
  {{- include "ganglion.podSecurity" (list $ 10008) | nindent 2 }}
  {{- range $key, $value := pick .Values.workerDefaults "nodeSelector" "tolerations" }}
  {{- if $value }}
  {{- dict $key $value | toYaml | nindent 2 }}
  {{- end }}
  {{- end }}
  containers:
    - name: test
      image: {{ include "ganglion.image" . }}
      imagePullPolicy: {{ .Values.image.pullPolicy }}
      command:
        - node
        - --input-type=module
        - --eval
        - |
          {{- .Files.Get "files/check-requests.js" | trim | nindent 10 }}
      args:
        {{- range $worker := list "client-api" "sync" }}
        - {{ include "ganglion.hasGateway" $ | empty | ternary (printf "http://%s-%s:8008" $fullname $worker) $gateway }}
        {{- end }}
      resources:
        requests: { cpu: 50m, memory: 64Mi }
        limits: { memory: 256Mi }
      {{- include "ganglion.containerSecurity" . | nindent 6 }}
