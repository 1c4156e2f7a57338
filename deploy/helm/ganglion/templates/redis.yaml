{{- if not .Values.redis.urlSecret }}
{{- $id := list $ "redis" }}
apiVersion: v1
kind: Service
metadata:
  {{- include "ganglion.metadata" $id | nindent 2 }}
spec:
  selector:
    {{- include "ganglion.selector" $id | nindent 4 }}
  ports:
    - name: redis
      port: 6379
---
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "ganglion.metadata" $id | nindent 2 }}
spec:
  replicas: 1
  {{- /* Two at once would split the workers between them. */}}
  strategy:
    type: Recreate
  selector:
    matchLabels:
      {{- include "ganglion.selector" $id | nindent 6 }}
  template:
    metadata:
      labels:
        {{- include "ganglion.selector" $id | nindent 8 }}
    spec:
      {{- include "ganglion.podSecurity" (list $ 999) | nindent 6 }}
      containers:
        - name: redis
          image: {{ quote .Values.redis.bundled.image }}
          command: [redis-server, --save, '', --requirepass, $(REDIS_PASSWORD)]
          env:
            - name: REDIS_PASSWORD
              valueFrom:
                secretKeyRef:
                  {{- include "ganglion.passwordSecret" $id | nindent 18 }}
          ports:
            - name: redis
              containerPort: 6379
          readinessProbe:
            tcpSocket: { port: redis }
            periodSeconds: 3
          livenessProbe:
            tcpSocket: { port: redis }
            failureThreshold: 6
          resources:
            {{- toYaml .Values.redis.bundled.resources | nindent 12 }}
          {{- include "ganglion.containerSecurity" . | nindent 10 }}
{{- end }}
