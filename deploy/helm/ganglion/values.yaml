# These defaults are for production. For one small node, add --values values-trial.yaml.

# The part after the colon in user IDs. Required. It cannot change after the first start.
serverName: ''

image:
  # No image is published: build deploy/Dockerfile, and push it to your registry or load it into the cluster.
  repository: ganglion
  # Empty: the chart's appVersion.
  tag: ''
  pullPolicy: IfNotPresent
  # Names of Secrets.
  pullSecrets: []

# Any setting of docs/reference/configuration.md that is not a secret. A change rolls the pods.
config:
  # Whose X-Forwarded-For is believed. Narrow it to your pods' range if clients have private addresses too.
  trusted_proxies: [10.0.0.0/8, 172.16.0.0/12, 192.168.0.0/16, 100.64.0.0/10, 'fc00::/7']

# Secret settings, each from a key of an existing Secret:
#   registration_token: { name: my-secret, key: token }
#   signing_key: { name: my-secret, key: signing.key }
#   identity_provider.staff.client_secret: { name: keycloak, key: secret }
secretConfig: {}

# Registration files of bridges, each under a name of your choice, from a key of an existing Secret:
#   whatsapp: { name: bridges, key: whatsapp.yaml }
appServices: {}

federation:
  # Off: federation-receiver, federation-sender and state-resolver are not run.
  enabled: true

# For a server that is reached under another name than serverName.
delegation:
  # Such as matrix.example.org, with HTTPS on port 443. It sets well_known.server and well_known.client.
  host: ''
  # Whether the Ingress or HTTPRoute also takes /.well-known/matrix on serverName's host, and nothing else there.
  routeWellKnown: true

postgres:
  # Production: a Secret that holds a postgres:// URL, as { name, key }. Empty: the chart runs `bundled`.
  urlSecret: {}
  # A Secret that holds the PEM authorities for the server's certificate, as { name, key }. It turns TLS on.
  caSecret: {}
  # That server's max_connections. The chart refuses replicas and pools that need more. 0: it is not checked.
  maxConnections: 0
  # One replica, for a trial.
  bundled:
    image: postgres:18-bookworm
    # As { name, key }. Empty: generated once. Set it where Helm cannot read the cluster, as under Argo CD.
    passwordSecret: {}
    storage: 8Gi
    storageClassName: ''
    # auto: enough for the most replicas during an upgrade. A change restarts Postgres, so auto makes one only if it must.
    maxConnections: auto
    resources:
      requests: { cpu: 100m, memory: 256Mi }
      limits: { memory: 1Gi }

redis:
  # Production: a Secret that holds a redis:// or rediss:// URL, as { name, key }. Empty: the chart runs `bundled`.
  urlSecret: {}
  caSecret: {}
  # Sentinels, as host:port. The URL's host is then the name of their master.
  sentinels: []
  sentinelPasswordSecret: {}
  # One replica that saves nothing. Emptying it loses no message.
  bundled:
    image: redis:7.2-bookworm
    passwordSecret: {}
    resources:
      requests: { cpu: 50m, memory: 64Mi }
      limits: { memory: 512Mi }

# Where media and background keep uploads: in a bucket, or on a volume.
media:
  # An S3 provider's settings from docs/guides/media.md, such as { bucket: chat, region: eu-west-1 }. Empty: no bucket.
  s3: {}
  # The access key's ID and its secret, each as { name, key }. Empty: the AWS SDK's default credential chain.
  s3KeySecret: {}
  s3SecretSecret: {}
  volume:
    # auto: only when there is no bucket. With both, new files go to the bucket and both are read.
    enabled: auto
    # ReadWriteOnce: media and background have one replica each, on one node. ReadWriteMany lifts both limits.
    accessMode: ReadWriteOnce
    # Empty: the chart makes a claim, which outlives the release.
    existingClaim: ''
    storage: 8Gi
    storageClassName: ''

# A CronJob that runs `ganglion backup`, with background's settings, onto a volume of its own.
backup:
  enabled: false
  schedule: 17 3 * * *
  # How many of the newest stay. The volume needs room for one more.
  keep: 7
  # Whether they hold the uploads.
  media: true
  # Empty: the chart makes a claim, which outlives the release.
  existingClaim: ''
  storage: 20Gi
  storageClassName: ''
  # The name of a file on that volume, or - for one that you send with `kubectl attach`.
  # While it is set, no worker runs, and a Job restores it to the empty database.
  restore: ''

# A Job that runs `ganglion import synapse`. See docs/guides/kubernetes.md.
import:
  # check, pre-copy or final. While it is set, no worker runs, and each `helm upgrade` runs the Job once.
  mode: ''
  # A Secret with Synapse's config and the files that it names, such as the signing key, each under its file name.
  configSecret: ''
  # The keys of that Secret that are config files, in Synapse's order.
  configFiles: [homeserver.yaml]
  # If Synapse uses Matrix Authentication Service: the keys of that Secret that are MAS's config files, in its order.
  masConfigFiles: []
  # The claim with Synapse's media, and its SQLite database if it has one. It is mounted read-only.
  existingClaim: ''
  # Where Synapse mounts that claim.
  mountPath: /data
  # Groups that may read Synapse's files. 991 is that of Synapse's image.
  supplementalGroups: [991]
  # For a ReadWriteOnce claim that Synapse is using: its node.
  nodeSelector: {}
  # Such as --allow-differences.
  extraArgs: []

# What every worker gets, unless `workers` says otherwise.
workerDefaults:
  # Ignored under autoscaling.
  replicas: 2
  autoscaling:
    enabled: false
    minReplicas: 2
    maxReplicas: 10
    # Percent of the CPU request. 0 turns it off.
    targetCPUUtilization: 70
    # Open long polls per pod, for sync. It needs a custom metrics adapter. 0 turns it off.
    targetOpenLongPolls: 0
    behavior: {}
    # Where Helm cannot read the cluster, puts minReplicas in the Deployment. Have Argo CD ignore changes to it.
    alwaysSetReplicas: false
  # The requests fit about 1,500 connected devices. For more, see docs/guides/scaling.md.
  resources:
    # auto: 512Mi for sync, and 256Mi for the others.
    requests: { cpu: 250m, memory: auto }
    limits: { memory: 2Gi }
  disruptionBudget:
    enabled: true
    maxUnavailable: 1
  # How long a pod that is being removed goes on serving, while proxies learn of it.
  drainSeconds: 15
  # Replicas are spread evenly over each of these node labels.
  topologySpread:
    keys: [kubernetes.io/hostname, topology.kubernetes.io/zone]
    whenUnsatisfiable: ScheduleAnyway
  nodeSelector: {}
  tolerations: []
  affinity: {}
  priorityClassName: ''
  podLabels: {}
  podAnnotations: {}
  # Settings on top of `config`.
  config: {}
  extraEnv: []
  extraVolumes: []
  extraVolumeMounts: []

# Any key of workerDefaults, for one worker.
workers:
  client-api: {}
  sync:
    autoscaling:
      enabled: true
  federation-receiver: {}
  federation-sender: {}
  state-resolver: {}
  media: {}
  background: {}
  gateway:
    config:
      # List the proxy here if one stands in front of the gateway.
      trusted_proxies: []

# The way in is the gateway, an Ingress or an HTTPRoute. None needs sticky sessions.
gateway:
  # auto: only when there is no Ingress and no HTTPRoute.
  enabled: auto
  # Clients come through `kubectl port-forward` on localhost:8008. Ignored with an Ingress, an HTTPRoute or delegation.
  portForward: false
  service:
    type: ClusterIP
    port: 8008
    annotations: {}

ingress:
  enabled: false
  className: ''
  # Empty: delegation.host, or else serverName, and the host of config.oauth.issuer.
  hosts: []
  # A TLS Secret for those hosts, and under delegation.routeWellKnown for serverName's too.
  tlsSecretName: ''
  # The pathType of paths with a dot. auto: ImplementationSpecific if the class or an annotation names nginx, or else Prefix.
  dottedPathType: auto
  annotations: {}

httpRoute:
  enabled: false
  # The Gateways to attach to, such as [{ name: public, namespace: gateways }].
  parentRefs: []
  # Empty: delegation.host, or else serverName, and the host of config.oauth.issuer.
  hosts: []
  # Above the longest long poll. Empty: the implementation's own, which may be as short as 15s.
  timeout: 360s
  # For Envoy Gateway: a ClientTrafficPolicy that passes paths on unchanged. A Gateway or listener obeys only one.
  envoyClientTrafficPolicy: false
  annotations: {}

networkPolicy:
  enabled: true
  # NetworkPolicy peers that may reach the way in, such as your ingress controller. Empty: anyone.
  clientsFrom: []
  # Peers that may reach the metrics port.
  metricsFrom:
    - namespaceSelector: {}
  # On: workers reach only DNS, the chart's stores and extraEgress, and those that federate also public addresses.
  limitEgress: false
  # Egress rules for every worker but the gateway: to external stores, SMTP, a proxy or peers on private addresses.
  extraEgress: []

monitoring:
  # These two need the Prometheus Operator. `labels` are those by which your Prometheus selects them.
  serviceMonitor:
    enabled: false
    interval: 30s
    labels: {}
  prometheusRule:
    enabled: false
    labels: {}
  # A ConfigMap for Grafana's dashboard sidecar.
  dashboard:
    enabled: false
    labels:
      grafana_dashboard: '1'

serviceAccount:
  annotations: {}

# The stem of every object's name. Empty: the release's name, with -ganglion added unless it has that already.
fullnameOverride: ''
