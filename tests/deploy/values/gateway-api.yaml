# An HTTPRoute beside the gateway, and every way to place and extend a pod.
serverName: Example.org:8448
gateway:
  enabled: true
  service: { type: LoadBalancer, port: 80, annotations: { example.org/pool: public } }
httpRoute:
  enabled: true
  parentRefs: [{ name: public, namespace: gateways }]
  envoyClientTrafficPolicy: true
postgres:
  bundled: { storageClassName: fast, passwordSecret: { name: mine, key: password } }
serviceAccount:
  annotations: { example.org/role: ganglion }
workerDefaults:
  disruptionBudget: { maxUnavailable: 25% }
  topologySpread: { keys: [topology.kubernetes.io/zone], whenUnsatisfiable: DoNotSchedule }
  nodeSelector: { example.org/pool: chat }
  tolerations: [{ key: chat, operator: Exists }]
  affinity:
    nodeAffinity:
      requiredDuringSchedulingIgnoredDuringExecution:
        nodeSelectorTerms: [{ matchExpressions: [{ key: kubernetes.io/arch, operator: In, values: [amd64] }] }]
  priorityClassName: high
  podLabels: { example.org/team: chat }
  podAnnotations: { example.org/note: 'it''s "quoted": {{ so }}' }
  extraEnv: [{ name: TZ, value: UTC }]
  extraVolumes: [{ name: scratch, emptyDir: {} }]
  extraVolumeMounts: [{ name: scratch, mountPath: /scratch }]
workers:
  sync:
    autoscaling:
      behavior: { scaleDown: { stabilizationWindowSeconds: 600 } }
