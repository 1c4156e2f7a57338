# For a trial on one node with 2 CPUs and 2 GiB: one replica of everything, reached through `kubectl port-forward`.
# The CPU requests leave room for kind's or minikube's own pods, and for a second pod of each worker in an upgrade.
gateway:
  portForward: true

workerDefaults:
  replicas: 1
  resources:
    requests: { cpu: 20m, memory: 96Mi }
    limits: { memory: 1Gi }

workers:
  client-api:
    resources:
      requests: { cpu: 100m }
  sync:
    autoscaling: { enabled: false }
    # With much less, it sheds requests while other pods start.
    resources:
      requests: { cpu: 250m, memory: 128Mi }
  gateway:
    resources:
      requests: { cpu: 40m, memory: 48Mi }

postgres:
  bundled:
    resources:
      requests: { cpu: 50m, memory: 128Mi }

redis:
  bundled:
    resources:
      requests: { cpu: 10m, memory: 16Mi }
