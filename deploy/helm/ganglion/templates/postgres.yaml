{{- if not .Values.postgres.urlSecret }}
{{- $id := list $ "postgres" }}
{{- $postgres := .Values.postgres.bundled }}
apiVersion: v1
kind: Service
metadata:
  {{- include "ganglion.metadata" $id | nindent 2 }}
spec:
  selector:
    {{- include "ganglion.selector" $id | nindent 4 }}
  ports:
    - name: postgres
      port: 5432
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  {{- include "ganglion.metadata" $id | nindent 2 }}
spec:
  serviceName: {{ include "ganglion.fullname" . }}-postgres
  replicas: 1
  selector:
    matchLabels:
      {{- include "ganglion.selector" $id | nindent 6 }}
  template:
    metadata:
      labels:
        {{- include "ganglion.selector" $id | nindent 8 }}
    spec:
      {{- include "ganglion.podSecurity" (list $ 999) | nindent 6 }}
      terminationGracePeriodSeconds: 60
      containers:
        - name: postgres
          image: {{ quote $postgres.image }}
          args: [-c, max_connections={{ (include "ganglion.connections" . | fromYaml).allowed | int }}]
          env:
            - name: POSTGRES_USER
              value: ganglion
            - name: POSTGRES_DB
              value: ganglion
            - name: POSTGRES_PASSWORD
              valueFrom:
                secretKeyRef:
                  {{- include "ganglion.passwordSecret" $id | nindent 18 }}
            - name: POSTGRES_INITDB_ARGS
              value: --encoding=UTF8 --locale=C
            - name: PGDATA
              value: /var/lib/postgresql/cluster
          ports:
            - name: postgres
              containerPort: 5432
          {{- /* Over TCP, which the image keeps closed while it initialises. No liveness probe cuts a recovery short. */}}
          readinessProbe:
            exec:
              command: [pg_isready, --host=127.0.0.1, --username=ganglion]
            periodSeconds: 5
            timeoutSeconds: 5
          resources:
            {{- toYaml $postgres.resources | nindent 12 }}
          {{- include "ganglion.containerSecurity" . | nindent 10 }}
          volumeMounts:
            - name: data
              mountPath: /var/lib/postgresql
            - name: sockets
              mountPath: /var/run/postgresql
            - name: tmp
              mountPath: /tmp
            - name: shared-memory
              mountPath: /dev/shm
      volumes:
        - name: sockets
          emptyDir: {}
        - name: tmp
          emptyDir: {}
        - name: shared-memory
          emptyDir:
            medium: Memory
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        {{- with $postgres.storageClassName }}
        storageClassName: {{ quote . }}
        {{- end }}
        resources:
          requests:
            storage: {{ quote $postgres.storage }}
{{- end }}
