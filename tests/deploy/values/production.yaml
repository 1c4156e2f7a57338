# External stores with TLS and Sentinel, an Ingress, and monitoring.
image:
  repository: registry.example.org/ganglion
  pullSecrets: [registry]
config:
  allow_registration: true
  max_request_size: 52428800
  rate_limit:
    enabled: false
secretConfig:
  registration_token: { name: ganglion, key: token }
postgres:
  urlSecret: { name: postgres-app, key: uri }
  caSecret: { name: postgres-ca, key: ca.crt }
redis:
  urlSecret: { name: redis, key: url }
  caSecret: { name: redis, key: ca.crt }
  sentinels: ['sentinel-0.redis:26379', 'sentinel-1.redis:26379']
  sentinelPasswordSecret: { name: redis, key: sentinel-password }
workers:
  client-api:
    autoscaling: { enabled: true }
  sync:
    autoscaling: { maxReplicas: 30, targetOpenLongPolls: 5000 }
    config: { database_pool_size: 4 }
ingress:
  enabled: true
  className: public
  hosts: [example.org, matrix.example.org]
  tlsSecretName: example-org
networkPolicy:
  clientsFrom:
    - namespaceSelector:
        matchLabels: { kubernetes.io/metadata.name: ingress }
monitoring:
  serviceMonitor: { enabled: true, labels: { release: prometheus } }
  prometheusRule: { enabled: true }
  dashboard: { enabled: true }
media:
  s3: { bucket: chat-media, region: eu-west-1, multipart_threshold: 64MiB }
  s3KeySecret: { name: s3, key: id }
  s3SecretSecret: { name: s3, key: secret }
appServices:
  irc: { name: bridges, key: irc.yaml }
backup: { enabled: true, media: false, existingClaim: archive }
