# For "promtool test rules": two sidecars report one pool.
rule_files: [../../docs/prometheus/alerts.yml]
tests:
  - interval: 1m
    input_series:
      - { series: 'squeeze_requests_offered_total{pool="web",instance="a"}', values: 0+6000x60 }
      - { series: 'squeeze_requests_offered_total{pool="web",instance="b"}', values: 0+6000x60 }
      - { series: 'squeeze_requests_rejected_total{pool="web",instance="a"}', values: 0+60x29 1800+600x30 }
      - { series: 'squeeze_requests_rejected_total{pool="web",instance="b"}', values: 0+60x29 1800+600x30 }
      - { series: 'squeeze_paused{pool="web",instance="a"}', values: 1x300 }
      - { series: 'squeeze_pinned{pool="web",instance="a"}', values: 0x300 }
      - { series: 'squeeze_prices_failing{pool="web",instance="a"}', values: 0x59 1x240 }
    alert_rule_test:
      - { eval_time: 3h30m, alertname: SqueezePricesUnread, exp_alerts: [] }
      - eval_time: 4h30m
        alertname: SqueezePricesUnread
        exp_alerts:
          - exp_labels: { pool: web, severity: warning }
            exp_annotations:
              { summary: web has read no prices from AWS for three hours. squeeze status gives the cause. }
      - { eval_time: 29m, alertname: SqueezeRejecting, exp_alerts: [] }
      - eval_time: 50m
        alertname: SqueezeRejecting
        exp_alerts:
          - exp_labels: { pool: web, severity: warning }
            exp_annotations: { summary: web rejects 10% of its requests. }
      - { eval_time: 3h, alertname: SqueezeOverrideForgotten, exp_alerts: [] }
      - eval_time: 4h30m
        alertname: SqueezeOverrideForgotten
        exp_alerts:
          - exp_labels: { pool: web, severity: warning }
            exp_annotations: { summary: web has been paused or pinned for four hours. squeeze resume ends that. }

  # After half an hour a bad release goes out: every response takes 5 to 10 s, and a tenth of the requests fail.
  - interval: 1m
    input_series:
      - { series: 'squeeze_response_duration_seconds_bucket{pool="web",le="0.1"}', values: 0+6000x30 180000x30 }
      - { series: 'squeeze_response_duration_seconds_bucket{pool="web",le="5"}', values: 0+6000x30 180000x30 }
      - { series: 'squeeze_response_duration_seconds_bucket{pool="web",le="10"}', values: 0+6000x60 }
      - { series: 'squeeze_response_duration_seconds_bucket{pool="web",le="+Inf"}', values: 0+6000x60 }
      - { series: 'squeeze_requests_admitted_total{pool="web"}', values: 0+6000x60 }
      - { series: 'squeeze_requests_failed_total{pool="web"}', values: 0+6x29 180+600x30 }
      - { series: 'squeeze_server_failed_ratio{pool="web",server="i-1"}', values: 0x29 0.5x30 }
      - { series: 'squeeze_server_failed_ratio{pool="web",server="i-2"}', values: 0.01x60 }
      - { series: 'squeeze_roll_failed{pool="web"}', values: 0x29 1x30 }
      - { series: 'squeeze_warnings{pool="web"}', values: 0x29 2x60 }
      - { series: 'squeeze_edges{pool="web"}', values: 1x49 0x10 }
    alert_rule_test:
      - { eval_time: 29m, alertname: SqueezeSlow, exp_alerts: [] }
      - { eval_time: 29m, alertname: SqueezeServersFailing, exp_alerts: [] }
      - { eval_time: 29m, alertname: SqueezeOneServerFailing, exp_alerts: [] }
      - { eval_time: 29m, alertname: SqueezeRollFailed, exp_alerts: [] }
      - { eval_time: 29m, alertname: SqueezeNginxSilent, exp_alerts: [] }
      - { eval_time: 45m, alertname: SqueezeWarning, exp_alerts: [] }
      - eval_time: 55m
        alertname: SqueezeSlow
        exp_alerts:
          - exp_labels: { pool: web, severity: warning }
            exp_annotations: { summary: One request in 20 takes web over 9.75s. }
      - eval_time: 55m
        alertname: SqueezeServersFailing
        exp_alerts:
          - exp_labels: { pool: web, severity: critical }
            exp_annotations: { summary: 10% of the requests that web admits end in a 5xx. }
      - eval_time: 55m
        alertname: SqueezeOneServerFailing
        exp_alerts:
          - exp_labels: { pool: web, server: i-1, severity: warning }
            exp_annotations: { summary: i-1 of web fails 50% of its requests. }
      - eval_time: 31m
        alertname: SqueezeRollFailed
        exp_alerts:
          - exp_labels: { pool: web, severity: warning }
            exp_annotations: { summary: The last roll of web failed. squeeze status gives the cause. }
      - eval_time: 55m
        alertname: SqueezeNginxSilent
        exp_alerts:
          - exp_labels: { pool: web, severity: critical }
            exp_annotations: { summary: No nginx reports for web. The site may be down. }
      - eval_time: 65m
        alertname: SqueezeWarning
        exp_alerts:
          - exp_labels: { pool: web, severity: info }
            exp_annotations: { summary: web has had warnings for half an hour. squeeze status lists them. }
