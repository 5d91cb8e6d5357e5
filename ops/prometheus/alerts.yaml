# They expect each replica's ops port to be scraped under job="stillgate".
groups:
  - name: stillgate
    rules:
      - alert: StillgateDown
        expr: absent(up{job="stillgate"} == 1)
        for: 2m
        labels: { severity: page }
        annotations:
          summary: "No replica answers Prometheus."
          runbook: docs/runbook.md#alerts

      - alert: StillgateReplicaDown
        expr: up{job="stillgate"} == 0
        for: 5m
        labels: { severity: ticket }
        annotations:
          summary: "{{ $labels.instance }} does not answer Prometheus."
          runbook: docs/runbook.md#alerts

      - alert: StillgateEndpointUnavailable
        expr: stillgate_endpoint_ready == 0
        for: 2m
        labels: { severity: page }
        annotations:
          summary: "{{ $labels.instance }} has no schema for {{ $labels.endpoint }}."
          runbook: docs/runbook.md#alerts

      - alert: StillgateContractDrift
        expr: max by (endpoint) (stillgate_contract_drift) == 1
        for: 1m
        labels: { severity: page }
        annotations:
          summary: "The database no longer holds the contract of {{ $labels.endpoint }}."
          runbook: docs/runbook.md#drift

      - alert: StillgateReloadFailing
        expr: increase(stillgate_reloads_total{outcome="stale"}[3m]) > 0
        for: 5m
        labels: { severity: ticket }
        annotations:
          summary: "{{ $labels.instance }} cannot rebuild {{ $labels.endpoint }}, and serves an old schema."
          runbook: docs/runbook.md#alerts

      # By code and not by status: GraphQL answers a field that failed with 200.
      - alert: StillgateErrorRate
        expr: |
          sum by (endpoint) (rate(stillgate_errors_total{code=~"INTERNAL_ERROR|DATABASE_BUSY|DATABASE_UNAVAILABLE|SCHEMA_UNAVAILABLE|IDEMPOTENCY_UNAVAILABLE|IDENTITY_PROVIDER_UNAVAILABLE"}[5m]))
            / sum by (endpoint) (rate(stillgate_requests_total[5m])) > 0.01
        for: 5m
        labels: { severity: page }
        annotations:
          summary: "Over 1% of requests to {{ $labels.endpoint }} fail on our side."
          runbook: docs/runbook.md#alerts

      - alert: StillgateSlow
        expr: histogram_quantile(0.99, sum by (endpoint, le) (rate(stillgate_request_duration_seconds_bucket[5m]))) > 1
        for: 10m
        labels: { severity: ticket }
        annotations:
          summary: "Over 1% of requests to {{ $labels.endpoint }} take more than a second."
          runbook: docs/runbook.md#alerts

      - alert: StillgatePoolSaturated
        expr: stillgate_pool_connections{state="waiting"} > 0
        for: 5m
        labels: { severity: ticket }
        annotations:
          summary: "Requests queue for the {{ $labels.pool }} pool of {{ $labels.instance }}."
          runbook: docs/runbook.md#alerts

      - alert: StillgateListenerDown
        expr: stillgate_listener_up == 0
        for: 5m
        labels: { severity: ticket }
        annotations:
          summary: "{{ $labels.instance }} gets no notifications, so its subscriptions get no events."
          runbook: docs/runbook.md#alerts

      - alert: StillgateRedisDown
        expr: stillgate_redis_down == 1
        for: 5m
        labels: { severity: ticket }
        annotations:
          summary: "{{ $labels.instance }} cannot use Redis, and limits by itself."
          runbook: docs/runbook.md#alerts
