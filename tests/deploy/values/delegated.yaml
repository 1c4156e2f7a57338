# Federation through another host than the server name's, by every way in, with egress limited.
delegation: { host: matrix.example.org }
config:
  well_known: { support_page: 'https://example.org/help' }
  old_verify_keys:
    - { key_id: 'ed25519:old', key: AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA, expired_ts: 1700000000000 }
secretConfig:
  signing_key: { name: ganglion, key: signing.key }
gateway: { enabled: true }
ingress: { enabled: true, tlsSecretName: example-org }
httpRoute:
  enabled: true
  parentRefs: [{ name: public }]
networkPolicy:
  limitEgress: true
  metricsFrom: []
  extraEgress:
    - to: [{ ipBlock: { cidr: 10.1.0.0/24 } }]
      ports: [{ port: 587 }]
workers:
  federation-sender:
    autoscaling: { enabled: true }
media:
  s3: { url: 's3://chat/media' }
  volume: { enabled: true, accessMode: ReadWriteMany, existingClaim: shared }
backup: { enabled: true, keep: 3 }
