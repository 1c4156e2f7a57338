# A PostgreSQL cluster for Ganglion that survives the loss of a node. See docs/guides/cloudnative-pg.md.
apiVersion: postgresql.cnpg.io/v1
kind: Cluster
metadata:
  name: ganglion-db
spec:
  instances: 3
  bootstrap:
    initdb:
      database: ganglion
      owner: ganglion
  postgresql:
    parameters:
      # The same as postgres.maxConnections in values.yaml.
      max_connections: '500'
      shared_buffers: 1GB
    # A commit waits for one standby, and only a standby that has every commit is promoted.
    synchronous:
      method: any
      number: 1
      dataDurability: required
      failoverQuorum: true
  # A primary that stops would otherwise wait three minutes for the workers to close their pools.
  smartShutdownTimeout: 0
  primaryUpdateMethod: switchover
  resources:
    requests: { cpu: '1', memory: 4Gi }
    limits: { memory: 4Gi }
  storage:
    size: 50Gi
