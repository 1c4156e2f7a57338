# The chart's values for the cluster in cluster.yaml. See docs/guides/cloudnative-pg.md.
serverName: example.org

postgres:
  # The operator makes both Secrets. The URL names the Service that follows the primary.
  urlSecret: { name: ganglion-db-app, key: uri }
  caSecret: { name: ganglion-db-ca, key: ca.crt }
  maxConnections: 500

ingress:
  enabled: true
  className: traefik
  tlsSecretName: example-org

backup:
  enabled: true
