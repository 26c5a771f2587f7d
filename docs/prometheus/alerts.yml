# Example alerts on Squeeze's /metrics, scraped by a job named squeeze. The thresholds are starting points.
# Every sidecar of a pool reports the whole pool, so the rules take max by (pool), never sum.
groups:
  - name: squeeze
    rules:
      - alert: SqueezeSidecarDown
        expr: up{job="squeeze"} == 0
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: "The sidecar at {{ $labels.instance }} does not answer. Its nginx keeps its last server list."

      - alert: SqueezeRedisDown
        expr: squeeze_redis_up == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} cannot read Redis. The cap and the pool hold."

      - alert: SqueezePoolUnattended
        expr: max by (pool) (squeeze_stale) == 1
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "No sidecar is looking after {{ $labels.pool }}."

      - alert: SqueezeProblem
        expr: max by (pool, topic) (squeeze_problem) == 1
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.pool }} has a problem with its {{ $labels.topic }}. squeeze status gives the cause."

      - alert: SqueezeRejecting
        expr: >-
          max by (pool) (rate(squeeze_requests_rejected_total[5m]))
          / max by (pool) (rate(squeeze_requests_offered_total[5m])) > 0.02
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.pool }} rejects {{ $value | humanizePercentage }} of its requests."

      - alert: SqueezeServersFailing
        expr: >-
          max by (pool) (rate(squeeze_requests_failed_total[5m]))
          / max by (pool) (rate(squeeze_requests_admitted_total[5m])) > 0.05
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "{{ $value | humanizePercentage }} of the requests that {{ $labels.pool }} admits end in a 5xx."

      - alert: SqueezeOneServerFailing
        expr: max by (pool, server) (squeeze_server_failed_ratio) > 0.2
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.server }} of {{ $labels.pool }} fails {{ $value | humanizePercentage }} of its requests."

      - alert: SqueezeSlow
        expr: >-
          histogram_quantile(0.95, max by (pool, le) (rate(squeeze_response_duration_seconds_bucket[5m]))) > 1
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "One request in 20 takes {{ $labels.pool }} over {{ $value | humanizeDuration }}."

      - alert: SqueezeNginxSilent
        expr: max by (pool) (squeeze_edges) == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "No nginx reports for {{ $labels.pool }}. The site may be down."

      - alert: SqueezeRollFailed
        expr: max by (pool) (squeeze_roll_failed) == 1
        labels: { severity: warning }
        annotations:
          summary: "The last roll of {{ $labels.pool }} failed. squeeze status gives the cause."

      - alert: SqueezeWarning
        expr: max by (pool) (squeeze_warnings) > 0
        for: 30m
        labels: { severity: info }
        annotations:
          summary: "{{ $labels.pool }} has had warnings for half an hour. squeeze status lists them."

      - alert: SqueezeServerEjected
        expr: max by (pool) (squeeze_servers_by_condition{condition="ejected"}) > 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.pool }} has had a server out for 15 minutes. squeeze status gives the cause."

      - alert: SqueezeAtMax
        expr: max by (pool) (squeeze_target_servers) >= max by (pool) (squeeze_max_servers)
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.pool }} has wanted its max of {{ $value }} servers for half an hour."

      - alert: SqueezePricesUnread
        expr: max by (pool) (squeeze_prices_failing) == 1
        for: 3h
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.pool }} has read no prices from AWS for three hours. squeeze status gives the cause."

      - alert: SqueezeOverrideForgotten
        expr: max by (pool) (squeeze_paused + squeeze_pinned) > 0
        for: 4h
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.pool }} has been paused or pinned for four hours. squeeze resume ends that."
