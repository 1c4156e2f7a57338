# Everything that can be turned off.
config:
  trusted_proxies: []
federation: { enabled: false }
networkPolicy: { enabled: false }
workerDefaults:
  replicas: 1
  drainSeconds: 0
  disruptionBudget: { enabled: false }
  topologySpread: { keys: [] }
workers:
  sync:
    autoscaling: { enabled: false }
