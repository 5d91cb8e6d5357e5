# promtool test rules ops/prometheus/alerts.test.yaml
# Each fault begins at minute 20. What comes before it is healthy or brief, and must not fire.
rule_files: [alerts.yaml]

tests:
  - interval: 1m
    input_series:
      - series: 'up{job="stillgate", instance="a"}'
        values: 1x19 0x20
      - series: 'up{job="stillgate", instance="b"}'
        values: 1x4 0x35
    alert_rule_test:
      - { alertname: StillgateDown, eval_time: 14m, exp_alerts: [] }
      - alertname: StillgateDown
        eval_time: 35m
        exp_alerts:
          - exp_labels: { severity: page }
            exp_annotations:
              summary: No replica answers Prometheus.
              runbook: docs/runbook.md#alerts

  - interval: 1m
    input_series:
      - series: 'up{job="stillgate", instance="a"}'
        values: 1x9 0 1x8 0x20
    alert_rule_test:
      - { alertname: StillgateReplicaDown, eval_time: 14m, exp_alerts: [] }
      - alertname: StillgateReplicaDown
        eval_time: 35m
        exp_alerts:
          - exp_labels: { severity: ticket, job: stillgate, instance: a }
            exp_annotations:
              summary: a does not answer Prometheus.
              runbook: docs/runbook.md#alerts

  - interval: 1m
    input_series:
      - series: 'stillgate_endpoint_ready{instance="a", endpoint="v1"}'
        values: 0 1x18 0x20
    alert_rule_test:
      - { alertname: StillgateEndpointUnavailable, eval_time: 14m, exp_alerts: [] }
      - alertname: StillgateEndpointUnavailable
        eval_time: 35m
        exp_alerts:
          - exp_labels: { severity: page, instance: a, endpoint: v1 }
            exp_annotations:
              summary: a has no schema for v1.
              runbook: docs/runbook.md#alerts

  - interval: 1m
    input_series:
      - series: 'stillgate_contract_drift{instance="a", endpoint="v1"}'
        values: 0x19 1x20
      - series: 'stillgate_contract_drift{instance="b", endpoint="v1"}'
        values: 0x40
    alert_rule_test:
      - { alertname: StillgateContractDrift, eval_time: 14m, exp_alerts: [] }
      - alertname: StillgateContractDrift
        eval_time: 35m
        exp_alerts:
          - exp_labels: { severity: page, endpoint: v1 }
            exp_annotations:
              summary: The database no longer holds the contract of v1.
              runbook: docs/runbook.md#drift

  - interval: 1m
    input_series:
      - series: 'stillgate_reloads_total{instance="a", endpoint="v1", outcome="stale"}'
        values: 0x9 3x9 3+12x20
    alert_rule_test:
      - { alertname: StillgateReloadFailing, eval_time: 14m, exp_alerts: [] }
      - alertname: StillgateReloadFailing
        eval_time: 35m
        exp_alerts:
          - exp_labels: { severity: ticket, instance: a, endpoint: v1, outcome: stale }
            exp_annotations:
              summary: a cannot rebuild v1, and serves an old schema.
              runbook: docs/runbook.md#alerts

  - interval: 1m
    input_series:
      - series: 'stillgate_requests_total{endpoint="v1", status="200"}'
        values: 0+1000x40
      - series: 'stillgate_errors_total{endpoint="v1", code="RATE_LIMITED"}'
        values: 0+500x40
      - series: 'stillgate_errors_total{endpoint="v1", code="INTERNAL_ERROR"}'
        values: 0+5x19 100+50x20
    alert_rule_test:
      - { alertname: StillgateErrorRate, eval_time: 14m, exp_alerts: [] }
      - alertname: StillgateErrorRate
        eval_time: 35m
        exp_alerts:
          - exp_labels: { severity: page, endpoint: v1 }
            exp_annotations:
              summary: Over 1% of requests to v1 fail on our side.
              runbook: docs/runbook.md#alerts

  - interval: 1m
    input_series:
      - series: 'stillgate_request_duration_seconds_bucket{endpoint="v1", le="1"}'
        values: 0+1000x19 19900+900x20
      - series: 'stillgate_request_duration_seconds_bucket{endpoint="v1", le="2.5"}'
        values: 0+1000x40
      - series: 'stillgate_request_duration_seconds_bucket{endpoint="v1", le="+Inf"}'
        values: 0+1000x40
    alert_rule_test:
      - { alertname: StillgateSlow, eval_time: 14m, exp_alerts: [] }
      - alertname: StillgateSlow
        eval_time: 35m
        exp_alerts:
          - exp_labels: { severity: ticket, endpoint: v1 }
            exp_annotations:
              summary: Over 1% of requests to v1 take more than a second.
              runbook: docs/runbook.md#alerts

  - interval: 1m
    input_series:
      - series: 'stillgate_pool_connections{instance="a", pool="v1", state="waiting"}'
        values: 0x12 9 9 0x4 9x20
      - series: 'stillgate_pool_connections{instance="a", pool="v1", state="busy"}'
        values: 10x40
    alert_rule_test:
      - { alertname: StillgatePoolSaturated, eval_time: 14m, exp_alerts: [] }
      - alertname: StillgatePoolSaturated
        eval_time: 35m
        exp_alerts:
          - exp_labels: { severity: ticket, instance: a, pool: v1, state: waiting }
            exp_annotations:
              summary: Requests queue for the v1 pool of a.
              runbook: docs/runbook.md#alerts

  - interval: 1m
    input_series:
      - series: 'stillgate_listener_up{instance="a"}'
        values: 1x13 0 1x4 0x20
    alert_rule_test:
      - { alertname: StillgateListenerDown, eval_time: 14m, exp_alerts: [] }
      - alertname: StillgateListenerDown
        eval_time: 35m
        exp_alerts:
          - exp_labels: { severity: ticket, instance: a }
            exp_annotations:
              summary: a gets no notifications, so its subscriptions get no events.
              runbook: docs/runbook.md#alerts

  - interval: 1m
    input_series:
      - series: 'stillgate_redis_down{instance="a"}'
        values: 0x13 1 0x4 1x20
    alert_rule_test:
      - { alertname: StillgateRedisDown, eval_time: 14m, exp_alerts: [] }
      - alertname: StillgateRedisDown
        eval_time: 35m
        exp_alerts:
          - exp_labels: { severity: ticket, instance: a }
            exp_annotations:
              summary: a cannot use Redis, and limits by itself.
              runbook: docs/runbook.md#alerts
