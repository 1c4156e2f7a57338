# Alert rules for a Prometheus that scrapes Ganglion as the job "ganglion". The chart narrows them to its release.
groups:
  - name: ganglion
    rules:
      - alert: GanglionDown
        expr: absent(ganglion_ready{job="ganglion", worker="sync"} == 1) and on () absent(ganglion_ready{job="ganglion", worker="single-process"} == 1)
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: No sync worker is ready, so no client receives anything.
          runbook: docs/guides/runbook.md#gangliondown
      - alert: GanglionScrapeFailing
        expr: up{job="ganglion"} == 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: 'Prometheus cannot scrape {{ $labels.instance }}.'
          runbook: docs/guides/runbook.md#ganglionscrapefailing
      - alert: GanglionWorkerNotReady
        expr: ganglion_ready{job="ganglion"} == 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.worker }} on {{ $labels.instance }} is not ready. Its log says what it waits for.'
          runbook: docs/guides/runbook.md#ganglionworkernotready
      - alert: GanglionServerErrors
        expr: >-
          sum by (namespace, job, worker) (rate(ganglion_http_request_duration_seconds_count{job="ganglion", status=~"5.."}[5m]))
          / sum by (namespace, job, worker) (rate(ganglion_http_request_duration_seconds_count{job="ganglion"}[5m])) > 0.02
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: '{{ $labels.worker }} fails {{ $value | humanizePercentage }} of its requests.'
          runbook: docs/guides/runbook.md#ganglionservererrors
      - alert: GanglionGatewayFailing
        expr: sum by (namespace, job, tier) (rate(ganglion_gateway_requests_total{job="ganglion", outcome="failed"}[5m])) > 0
        for: 10m
        labels: { severity: critical }
        annotations:
          summary: 'The gateway gets no answer from {{ $labels.tier }}.'
          runbook: docs/guides/runbook.md#gangliongatewayfailing
      - alert: GanglionSlowDelivery
        expr: histogram_quantile(0.99, sum by (namespace, job, le) (rate(ganglion_sync_commit_to_delivery_seconds_bucket{job="ganglion"}[5m]))) > 1
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: One delivery in a hundred takes more than a second. Add sync replicas, or check Redis.
          runbook: docs/guides/runbook.md#ganglionslowdelivery
      - alert: GanglionFollowerLagging
        expr: ganglion_log_lag_entries{job="ganglion"} > 1000
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.worker }} on {{ $labels.instance }} is {{ $value }} entries behind the log, and its requests wait.'
          runbook: docs/guides/runbook.md#ganglionfollowerlagging
      - alert: GanglionAppendsWaiting
        expr: histogram_quantile(0.99, sum by (namespace, job, le) (rate(ganglion_log_append_lock_wait_seconds_bucket{job="ganglion"}[5m]))) > 0.25
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: Writes queue for the log's lock. Check how long Postgres takes to commit.
          runbook: docs/guides/runbook.md#ganglionappendswaiting
      - alert: GanglionRedisAway
        expr: ganglion_redis_connected{job="ganglion"} == 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.worker }} on {{ $labels.instance }} has no Redis, and polls Postgres instead.'
          runbook: docs/guides/runbook.md#ganglionredisaway
      - alert: GanglionPoolExhausted
        expr: ganglion_queue_depth{job="ganglion", queue="database_queries"} > 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: 'Queries of {{ $labels.worker }} on {{ $labels.instance }} wait for a connection to Postgres.'
          runbook: docs/guides/runbook.md#ganglionpoolexhausted
      - alert: GanglionEventLoopBlocked
        expr: histogram_quantile(0.99, rate(ganglion_event_loop_lag_seconds_bucket{job="ganglion"}[5m])) > 0.25
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.worker }} on {{ $labels.instance }} is short of CPU. Add replicas.'
          runbook: docs/guides/runbook.md#ganglioneventloopblocked
      - alert: GanglionToDeviceBacklog
        expr: max by (namespace, job) (ganglion_to_device_backlog_messages{job="ganglion"}) > 1000000
        for: 1h
        labels: { severity: warning }
        annotations:
          summary: Over a million to-device messages are unacknowledged. Look for abandoned devices.
          runbook: docs/guides/runbook.md#gangliontodevicebacklog
      - alert: GanglionFederationNotSending
        # Some peers are always down, so only the failure of every attempt points at this server.
        expr: >-
          sum by (namespace, job) (increase(ganglion_federation_sent_transactions_total{job="ganglion", result="sent"}[30m])) == 0
          and sum by (namespace, job) (increase(ganglion_federation_sent_transactions_total{job="ganglion"}[30m])) > 10
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: No other server takes our transactions. Check egress, DNS, and that others can fetch our signing key.
          runbook: docs/guides/runbook.md#ganglionfederationnotsending
      - alert: GanglionRoomTasksWaiting
        expr: max by (namespace, job) (ganglion_room_tasks_waiting{job="ganglion"}) > 1000
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: Events from other servers wait to be processed. Add state-resolver replicas, or find the room that has most of them.
          runbook: docs/guides/runbook.md#ganglionroomtaskswaiting
      - alert: GanglionSlowStateResolution
        expr: histogram_quantile(0.9, sum by (namespace, job, le) (rate(ganglion_state_resolution_seconds_bucket{job="ganglion"}[10m]))) > 2
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: One resolution of a fork in ten takes more than two seconds.
          runbook: docs/guides/runbook.md#ganglionslowstateresolution
      - alert: GanglionStorageFailing
        expr: sum by (namespace, job, provider) (rate(ganglion_storage_operations_total{job="ganglion", result="failed"}[5m])) > 0
        for: 10m
        labels: { severity: critical }
        annotations:
          summary: 'The media storage {{ $labels.provider }} is full or away. The log of the media worker says which.'
          runbook: docs/guides/runbook.md#ganglionstoragefailing
      - alert: GanglionJobsFailing
        expr: sum by (namespace, job, name) (increase(ganglion_jobs_total{job="ganglion", result="failed"}[3h])) > 3
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: 'The job {{ $labels.name }} keeps failing. The log of the worker that runs it says why.'
          runbook: docs/guides/runbook.md#ganglionjobsfailing
      - alert: GanglionBridgeFailing
        expr: max by (namespace, job) (ganglion_appservices_failing{job="ganglion"}) > 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: An application service takes no transactions. The log of the background worker says which, and why.
          runbook: docs/guides/runbook.md#ganglionbridgefailing
      - alert: GanglionPushNotSending
        # Some users' gateways are always down, so only the failure of every call points at this server.
        expr: >-
          sum by (namespace, job) (increase(ganglion_pushes_total{job="ganglion", result="sent"}[30m])) == 0
          and sum by (namespace, job) (increase(ganglion_pushes_total{job="ganglion"}[30m])) > 10
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: No push gateway takes our notifications. Check the background worker's egress, and ip_range_allowlist.
          runbook: docs/guides/runbook.md#ganglionpushnotsending
