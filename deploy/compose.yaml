# See docs/guides/compose.md. Settings go in .env beside this file, as GANGLION_* variables.
name: ganglion

x-process: &process
  image: ${IMAGE:-ganglion:0.1.0}
  restart: unless-stopped
  read_only: true
  cap_drop: [ALL]
  security_opt: ['no-new-privileges:true']
  # A worker allows its requests 20 seconds after SIGTERM.
  stop_grace_period: 25s
  healthcheck:
    test: [CMD, node, --eval, "fetch('http://127.0.0.1:9008/health/ready').then(({ ok }) => process.exit(ok ? 0 : 1))"]
    interval: 10s
    start_period: 60s

x-worker: &worker
  <<: *process
  env_file: .env
  networks: [default, stores]
  depends_on: [postgres, redis]

# GANGLION_WORKER tells `ganglion doctor` and the other commands what a container is given.
x-settings: &settings
  GANGLION_SERVER_NAME: ${GANGLION_SERVER_NAME:?Set it in .env. It cannot change after the first start.}
  GANGLION_DATABASE_URL: postgres://ganglion@postgres/ganglion
  GANGLION_REDIS_URL: redis://redis
  # The gateway, wherever Docker puts it. A worker has no published port.
  GANGLION_TRUSTED_PROXIES: '["10.0.0.0/8", "172.16.0.0/12", "192.168.0.0/16"]'
  GANGLION_MEDIA__TEMP_PATH: /data

services:
  gateway:
    <<: *process
    command: [worker, gateway]
    environment:
      GANGLION_WORKER: gateway
      # Each name stands for all of a service's replicas.
      GANGLION_GATEWAY__CLIENT_API: '["http://client-api:8008"]'
      GANGLION_GATEWAY__SYNC: '["http://sync:8008"]'
      GANGLION_GATEWAY__FEDERATION_RECEIVER: '["http://federation-receiver:8008"]'
      GANGLION_GATEWAY__MEDIA: '["http://media:8008"]'
      GANGLION_TRUSTED_PROXIES: ${GANGLION_TRUSTED_PROXIES:-}
    ports: ['${PUBLISH:-127.0.0.1:8008}:8008']
    depends_on: [client-api, sync, federation-receiver, media]

  client-api:
    <<: *worker
    command: [worker, client-api]
    environment: { <<: *settings, GANGLION_WORKER: client-api }

  sync:
    <<: *worker
    command: [worker, sync]
    environment: { <<: *settings, GANGLION_WORKER: sync }

  federation-receiver:
    <<: *worker
    command: [worker, federation-receiver]
    environment: { <<: *settings, GANGLION_WORKER: federation-receiver }

  federation-sender:
    <<: *worker
    command: [worker, federation-sender]
    environment: { <<: *settings, GANGLION_WORKER: federation-sender }

  state-resolver:
    <<: *worker
    command: [worker, state-resolver]
    environment: { <<: *settings, GANGLION_WORKER: state-resolver }

  media:
    <<: *worker
    command: [worker, media]
    environment: { <<: *settings, GANGLION_WORKER: media }
    volumes: ['media:/data']

  background:
    <<: *worker
    command: [worker, background]
    environment: { <<: *settings, GANGLION_WORKER: background }
    volumes: ['media:/data']

  postgres:
    image: ${POSTGRES_IMAGE:-postgres:18-bookworm}
    restart: unless-stopped
    command: [-c, max_connections=300]
    environment:
      POSTGRES_USER: ganglion
      POSTGRES_DB: ganglion
      POSTGRES_PASSWORD: ${GANGLION_DATABASE_PASSWORD:?Set it in .env.}
      POSTGRES_INITDB_ARGS: --encoding=UTF8 --locale=C
    volumes: ['postgres:/var/lib/postgresql']
    shm_size: 256m
    stop_grace_period: 60s
    networks: [stores]

  redis:
    image: ${REDIS_IMAGE:-redis:7.2-bookworm}
    restart: unless-stopped
    # It saves nothing, and only the workers share its network.
    command: [redis-server, --save, '', --protected-mode, 'no']
    read_only: true
    networks: [stores]

networks:
  stores:
    internal: true

volumes:
  media:
  postgres:
