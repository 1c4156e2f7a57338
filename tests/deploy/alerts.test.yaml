# For `promtool test rules`: healthy series raise no alert, and the series of each fault raise that fault's alert.
rule_files: [../../deploy/helm/ganglion/files/alerts.yaml]
tests:
  - name: a healthy server
    interval: 1m
    input_series:
      - { series: 'up{job="ganglion"}', values: 1x70 }
      - { series: 'ganglion_ready{job="ganglion", worker="sync"}', values: 1x70 }
      - { series: 'ganglion_redis_connected{job="ganglion"}', values: 1x70 }
      - { series: 'ganglion_log_lag_entries{job="ganglion"}', values: 3x70 }
      - { series: 'ganglion_queue_depth{job="ganglion", queue="database_queries"}', values: 0x70 }
      - { series: 'ganglion_to_device_backlog_messages{job="ganglion"}', values: 500x70 }
      - { series: 'ganglion_gateway_requests_total{job="ganglion", outcome="retried"}', values: 0+1x70 }
      - { series: 'ganglion_http_request_duration_seconds_count{job="ganglion", status="200"}', values: 0+1000x70 }
      - { series: 'ganglion_http_request_duration_seconds_count{job="ganglion", status="503"}', values: 0+1x70 }
      - { series: 'ganglion_event_loop_lag_seconds_bucket{job="ganglion", le="0.01"}', values: 0+600x70 }
      - { series: 'ganglion_event_loop_lag_seconds_bucket{job="ganglion", le="+Inf"}', values: 0+600x70 }
      - { series: 'ganglion_federation_sent_transactions_total{job="ganglion", result="sent"}', values: 0+1x70 }
      - { series: 'ganglion_federation_sent_transactions_total{job="ganglion", result="unreachable"}', values: 0+50x70 }
      - { series: 'ganglion_room_tasks_waiting{job="ganglion"}', values: 20x70 }
      - { series: 'ganglion_storage_operations_total{job="ganglion", result="ok"}', values: 0+60x70 }
      - { series: 'ganglion_jobs_total{job="ganglion", result="failed"}', values: 0x10 1x60 }
      - { series: 'ganglion_state_resolution_seconds_bucket{job="ganglion", le="0.1"}', values: 0+60x70 }
      - { series: 'ganglion_state_resolution_seconds_bucket{job="ganglion", le="+Inf"}', values: 0+60x70 }
    promql_expr_test:
      - { expr: ALERTS, eval_time: 65m, exp_samples: [] }
  - name: a healthy server in one process
    interval: 1m
    input_series:
      - { series: 'ganglion_ready{job="ganglion", worker="single-process"}', values: 1x10 }
    promql_expr_test:
      - { expr: ALERTS, eval_time: 10m, exp_samples: [] }
  - name: every fault
    interval: 1m
    input_series:
      - { series: 'up{job="ganglion"}', values: 0x70 }
      - { series: 'ganglion_ready{job="ganglion", worker="sync"}', values: 0x70 }
      - { series: 'ganglion_redis_connected{job="ganglion"}', values: 0x70 }
      - { series: 'ganglion_log_lag_entries{job="ganglion"}', values: 5000x70 }
      - { series: 'ganglion_queue_depth{job="ganglion", queue="database_queries"}', values: 4x70 }
      - { series: 'ganglion_to_device_backlog_messages{job="ganglion"}', values: 2000000x70 }
      - { series: 'ganglion_gateway_requests_total{job="ganglion", outcome="failed"}', values: 0+1x70 }
      - { series: 'ganglion_http_request_duration_seconds_count{job="ganglion", status="200"}', values: 0+1000x70 }
      - { series: 'ganglion_http_request_duration_seconds_count{job="ganglion", status="503"}', values: 0+100x70 }
      - { series: 'ganglion_event_loop_lag_seconds_bucket{job="ganglion", le="1"}', values: 0+60x70 }
      - { series: 'ganglion_event_loop_lag_seconds_bucket{job="ganglion", le="+Inf"}', values: 0+60x70 }
      - { series: 'ganglion_log_append_lock_wait_seconds_bucket{job="ganglion", le="1"}', values: 0+60x70 }
      - { series: 'ganglion_log_append_lock_wait_seconds_bucket{job="ganglion", le="+Inf"}', values: 0+60x70 }
      - { series: 'ganglion_sync_commit_to_delivery_seconds_bucket{job="ganglion", le="10"}', values: 0+60x70 }
      - { series: 'ganglion_sync_commit_to_delivery_seconds_bucket{job="ganglion", le="+Inf"}', values: 0+60x70 }
      - { series: 'ganglion_federation_sent_transactions_total{job="ganglion", result="sent"}', values: 0x70 }
      - { series: 'ganglion_federation_sent_transactions_total{job="ganglion", result="unreachable"}', values: 0+5x70 }
      - { series: 'ganglion_room_tasks_waiting{job="ganglion"}', values: 5000x70 }
      - { series: 'ganglion_appservices_failing{job="ganglion"}', values: 1x70 }
      - { series: 'ganglion_pushes_total{job="ganglion", result="sent"}', values: 0x70 }
      - { series: 'ganglion_pushes_total{job="ganglion", result="failed"}', values: 0+5x70 }
      - { series: 'ganglion_storage_operations_total{job="ganglion", result="failed"}', values: 0+1x70 }
      - { series: 'ganglion_jobs_total{job="ganglion", result="failed"}', values: 0+1x70 }
      - { series: 'ganglion_state_resolution_seconds_bucket{job="ganglion", le="10"}', values: 0+60x70 }
      - { series: 'ganglion_state_resolution_seconds_bucket{job="ganglion", le="+Inf"}', values: 0+60x70 }
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 65m
        exp_samples:
          - { labels: '{alertname="GanglionDown"}', value: 1 }
          - { labels: '{alertname="GanglionScrapeFailing"}', value: 1 }
          - { labels: '{alertname="GanglionWorkerNotReady"}', value: 1 }
          - { labels: '{alertname="GanglionServerErrors"}', value: 1 }
          - { labels: '{alertname="GanglionGatewayFailing"}', value: 1 }
          - { labels: '{alertname="GanglionSlowDelivery"}', value: 1 }
          - { labels: '{alertname="GanglionFollowerLagging"}', value: 1 }
          - { labels: '{alertname="GanglionAppendsWaiting"}', value: 1 }
          - { labels: '{alertname="GanglionRedisAway"}', value: 1 }
          - { labels: '{alertname="GanglionPoolExhausted"}', value: 1 }
          - { labels: '{alertname="GanglionEventLoopBlocked"}', value: 1 }
          - { labels: '{alertname="GanglionToDeviceBacklog"}', value: 1 }
          - { labels: '{alertname="GanglionFederationNotSending"}', value: 1 }
          - { labels: '{alertname="GanglionRoomTasksWaiting"}', value: 1 }
          - { labels: '{alertname="GanglionSlowStateResolution"}', value: 1 }
          - { labels: '{alertname="GanglionStorageFailing"}', value: 1 }
          - { labels: '{alertname="GanglionJobsFailing"}', value: 1 }
          - { labels: '{alertname="GanglionBridgeFailing"}', value: 1 }
          - { labels: '{alertname="GanglionPushNotSending"}', value: 1 }
