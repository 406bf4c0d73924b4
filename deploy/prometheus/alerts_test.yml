# promtool test rules alerts_test.yml
rule_files: [alerts.yml]
evaluation_interval: 1m

tests:
  - name: one replica is lost, and later the other
    interval: 1m
    input_series:
      - series: 'up{job="arcgis-proxy", instance="a"}'
        values: 1x4 0x55
      - series: 'up{job="arcgis-proxy", instance="b"}'
        values: 1x29 0x30
    alert_rule_test:
      - {alertname: ArcGISProxyReplicaUnhealthy, eval_time: 10m}
      - alertname: ArcGISProxyReplicaUnhealthy
        eval_time: 25m
        exp_alerts:
          - exp_labels: {severity: ticket, job: arcgis-proxy, instance: a}
            exp_annotations:
              summary: a is down or keeps restarting.
              runbook: docs/reference/monitoring.md#arcgisproxyreplicaunhealthy
      - {alertname: ArcGISProxyDown, eval_time: 25m}
      - {alertname: ArcGISProxyDown, eval_time: 33m}
      - alertname: ArcGISProxyDown
        eval_time: 36m
        exp_alerts:
          - exp_labels: {severity: page, job: arcgis-proxy}
            exp_annotations:
              summary: No replica answers.
              runbook: docs/reference/monitoring.md#arcgisproxydown

  - name: there is nothing to scrape
    interval: 1m
    input_series: []
    alert_rule_test:
      - alertname: ArcGISProxyDown
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: page, job: arcgis-proxy}
            exp_annotations:
              summary: No replica answers.
              runbook: docs/reference/monitoring.md#arcgisproxydown

  - name: a rollout replaces a replica
    interval: 1m
    input_series:
      - series: 'up{job="arcgis-proxy", instance="a"}'
        values: 0 0 stale
      - series: 'up{job="arcgis-proxy", instance="b"}'
        values: 1x9 0 1x50
      - series: 'process_start_time_seconds{job="arcgis-proxy", instance="b"}'
        values: 0x9 600x50
    alert_rule_test:
      - {alertname: ArcGISProxyDown, eval_time: 11m}
      - {alertname: ArcGISProxyReplicaUnhealthy, eval_time: 11m}
      - {alertname: ArcGISProxyReplicaUnhealthy, eval_time: 25m}

  - name: a replica keeps crashing
    interval: 1m
    input_series:
      - series: 'up{job="arcgis-proxy", instance="a"}'
        values: 1x30
      - series: 'process_start_time_seconds{job="arcgis-proxy", instance="a"}'
        values: 0+60x30
    alert_rule_test:
      - alertname: ArcGISProxyReplicaUnhealthy
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: ticket, job: arcgis-proxy, instance: a}
            exp_annotations:
              summary: a is down or keeps restarting.
              runbook: docs/reference/monitoring.md#arcgisproxyreplicaunhealthy

  - name: only a lasting failure of many requests pages, even in a flood of refusals
    interval: 1m
    input_series:
      - series: 'arcgis_proxy_build_info{job="arcgis-proxy", instance="a"}'
        values: 1x60
      - series: 'arcgis_proxy_requests_total{job="arcgis-proxy", instance="a", route="broken", outcome="failed"}'
        values: _x10 10+10x50
      - series: 'arcgis_proxy_requests_total{job="arcgis-proxy", instance="a", route="broken", outcome="refused"}'
        values: 0+9000x60
      - series: 'arcgis_proxy_requests_total{job="arcgis-proxy", instance="a", route="blip", outcome="served"}'
        values: 0+10x60
      - series: 'arcgis_proxy_requests_total{job="arcgis-proxy", instance="a", route="blip", outcome="failed"}'
        values: _x10 500x50
      - series: 'arcgis_proxy_requests_total{job="arcgis-proxy", instance="a", route="busy", outcome="served"}'
        values: 0+1000x60
      - series: 'arcgis_proxy_requests_total{job="arcgis-proxy", instance="a", route="busy", outcome="failed"}'
        values: 0+20x60
      - series: 'arcgis_proxy_requests_total{job="arcgis-proxy", instance="a", route="idle", outcome="failed"}'
        values: 0+0.5x60
    alert_rule_test:
      - {alertname: ArcGISProxyFailing, eval_time: 19m}
      - alertname: ArcGISProxyFailing
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: page, job: arcgis-proxy, route: broken}
            exp_annotations:
              summary: Over a tenth of the requests to broken fail.
              runbook: docs/reference/monitoring.md#arcgisproxyfailing
      - alertname: ArcGISProxyFailing
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: page, job: arcgis-proxy, route: broken}
            exp_annotations:
              summary: Over a tenth of the requests to broken fail.
              runbook: docs/reference/monitoring.md#arcgisproxyfailing

  - name: a budget runs low, runs out, and then turns visitors away
    interval: 1m
    input_series:
      - series: 'arcgis_proxy_build_info{job="arcgis-proxy", instance="a"}'
        values: 1x60
      - series: 'arcgis_proxy_budget_limit{job="arcgis-proxy", instance="a", guard="public", period="day", unit="credits"}'
        values: 100x60
      - series: 'arcgis_proxy_budget_remaining{job="arcgis-proxy", instance="a", guard="public", period="day", unit="credits"}'
        values: 50x9 10x9 0.004x40
      - series: 'arcgis_proxy_budget_limit{job="arcgis-proxy", instance="a", guard="burst", period="hour", unit="credits"}'
        values: 100x60
      - series: 'arcgis_proxy_budget_remaining{job="arcgis-proxy", instance="a", guard="burst", period="hour", unit="credits"}'
        values: 0x60
      - series: 'arcgis_proxy_refusals_total{job="arcgis-proxy", instance="a", route="geocode", reason="PROXY_BUDGET_EXCEEDED"}'
        values: _x40 1+1x20
    alert_rule_test:
      - {alertname: ArcGISProxyBudgetLow, eval_time: 9m}
      - alertname: ArcGISProxyBudgetLow
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: ticket, job: arcgis-proxy, guard: public, period: day, unit: credits}
            exp_annotations:
              summary: The guard public has under a fifth of its budget for the day.
              runbook: docs/reference/monitoring.md#arcgisproxybudgetlow
      - {alertname: ArcGISProxyBudgetSpent, eval_time: 39m}
      - alertname: ArcGISProxyBudgetSpent
        eval_time: 50m
        exp_alerts:
          - exp_labels: {severity: page, job: arcgis-proxy, guard: public, period: day, unit: credits}
            exp_annotations:
              summary: The guard public has spent its budget for the day.
              runbook: docs/reference/monitoring.md#arcgisproxybudgetspent

  - name: one visitor has spent a budget of their own
    interval: 1m
    input_series:
      - series: 'arcgis_proxy_build_info{job="arcgis-proxy", instance="a"}'
        values: 1x60
      - series: 'arcgis_proxy_budget_limit{job="arcgis-proxy", instance="a", guard="public", period="day", unit="credits"}'
        values: 100x60
      - series: 'arcgis_proxy_budget_remaining{job="arcgis-proxy", instance="a", guard="public", period="day", unit="credits"}'
        values: 50x60
      - series: 'arcgis_proxy_refusals_total{job="arcgis-proxy", instance="a", route="geocode", reason="PROXY_BUDGET_EXCEEDED"}'
        values: 0+50x60
    alert_rule_test:
      - {alertname: ArcGISProxyBudgetSpent, eval_time: 30m}

  - name: a certificate runs down and is renewed
    interval: 1m
    input_series:
      - series: 'arcgis_proxy_certificate_expiry_seconds{job="arcgis-proxy", instance="a"}'
        values: 900000x14 500000x14 80000x14 7000000x14
    alert_rule_test:
      - {alertname: ArcGISProxyCertificateExpiring, eval_time: 14m}
      - alertname: ArcGISProxyCertificateExpiring
        eval_time: 29m
        exp_alerts:
          - exp_labels: {severity: ticket, job: arcgis-proxy}
            exp_annotations:
              summary: The listener's certificate has less than a week left.
              runbook: docs/reference/monitoring.md#arcgisproxycertificateexpiring
      - {alertname: ArcGISProxyCertificateLastDay, eval_time: 29m}
      - alertname: ArcGISProxyCertificateLastDay
        eval_time: 44m
        exp_alerts:
          - exp_labels: {severity: page, job: arcgis-proxy}
            exp_annotations:
              summary: The listener's certificate has less than a day left.
              runbook: docs/reference/monitoring.md#arcgisproxycertificatelastday
      - {alertname: ArcGISProxyCertificateLastDay, eval_time: 46m}

  - name: only an app login that keeps failing on every replica counts
    interval: 1m
    input_series:
      - series: 'arcgis_proxy_token_renewals_total{job="arcgis-proxy", instance="a", credential="app", result="failure"}'
        values: 0+2x30
      - series: 'arcgis_proxy_token_renewals_total{job="arcgis-proxy", instance="a", credential="app", result="success"}'
        values: 1x30
      - series: 'arcgis_proxy_token_expiry_seconds{job="arcgis-proxy", instance="a", credential="app"}'
        values: 1800-60x30
      - series: 'arcgis_proxy_token_renewals_total{job="arcgis-proxy", instance="a", credential="flaky", result="failure"}'
        values: 0+2x30
      - series: 'arcgis_proxy_token_renewals_total{job="arcgis-proxy", instance="b", credential="flaky", result="success"}'
        values: 0+1x30
      - series: 'arcgis_proxy_token_expiry_seconds{job="arcgis-proxy", instance="a", credential="flaky"}'
        values: 900x30
      - series: 'arcgis_proxy_token_renewals_total{job="arcgis-proxy", instance="a", credential="person", result="failure"}'
        values: 0+2x30
    alert_rule_test:
      - {alertname: ArcGISProxyLoginFailing, eval_time: 8m}
      - alertname: ArcGISProxyLoginFailing
        eval_time: 12m
        exp_alerts:
          - exp_labels: {severity: ticket, job: arcgis-proxy, credential: app}
            exp_annotations:
              summary: The credential app cannot log in.
              runbook: docs/reference/monitoring.md#arcgisproxyloginfailing

  - name: Redis fails over, and later goes down
    interval: 1m
    input_series:
      - series: 'arcgis_proxy_redis_up{job="arcgis-proxy", instance="a"}'
        values: 1 0 0 1x9 0x10
    alert_rule_test:
      - {alertname: ArcGISProxyRedisDown, eval_time: 2m}
      - alertname: ArcGISProxyRedisDown
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: ticket, job: arcgis-proxy}
            exp_annotations:
              summary: A replica cannot reach Redis.
              runbook: docs/reference/monitoring.md#arcgisproxyredisdown

  - name: one bad file is mended at once, and another is not
    interval: 1m
    input_series:
      - series: 'arcgis_proxy_last_reload_successful{job="arcgis-proxy", instance="a"}'
        values: 1 0 0 1x9 0x10
    alert_rule_test:
      - {alertname: ArcGISProxyReloadFailed, eval_time: 2m}
      - alertname: ArcGISProxyReloadFailed
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: ticket, job: arcgis-proxy}
            exp_annotations:
              summary: A replica cannot load its files, and runs on the old configuration.
              runbook: docs/reference/monitoring.md#arcgisproxyreloadfailed

  - name: the log's reader stalls for a while
    interval: 1m
    input_series:
      - series: 'arcgis_proxy_log_lines_dropped_total{job="arcgis-proxy", instance="a"}'
        values: 0x10 500x30
    alert_rule_test:
      - {alertname: ArcGISProxyLogDropping, eval_time: 9m}
      - alertname: ArcGISProxyLogDropping
        eval_time: 13m
        exp_alerts:
          - exp_labels: {severity: ticket, job: arcgis-proxy}
            exp_annotations:
              summary: A replica is dropping log lines, and may be refusing edits.
              runbook: docs/reference/monitoring.md#arcgisproxylogdropping
      - {alertname: ArcGISProxyLogDropping, eval_time: 30m}

  - name: ArcGIS answers one route with errors
    interval: 1m
    input_series:
      - series: 'arcgis_proxy_build_info{job="arcgis-proxy", instance="a"}'
        values: 1x60
      - series: 'arcgis_proxy_requests_total{job="arcgis-proxy", instance="a", route="broken", outcome="upstream_error"}'
        values: 0+10x30
      - series: 'arcgis_proxy_requests_total{job="arcgis-proxy", instance="a", route="fine", outcome="upstream_error"}'
        values: 0+10x30
      - series: 'arcgis_proxy_requests_total{job="arcgis-proxy", instance="a", route="fine", outcome="served"}'
        values: 0+100x30
    alert_rule_test:
      - {alertname: ArcGISProxyUpstreamErrors, eval_time: 10m}
      - alertname: ArcGISProxyUpstreamErrors
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: ticket, job: arcgis-proxy, route: broken}
            exp_annotations:
              summary: ArcGIS answers most requests to broken with an error.
              runbook: docs/reference/monitoring.md#arcgisproxyupstreamerrors

  - name: an item is no longer shared with the app
    interval: 1m
    input_series:
      - series: 'arcgis_proxy_build_info{job="arcgis-proxy", instance="a"}'
        values: 1x60
      - series: 'arcgis_proxy_requests_total{job="arcgis-proxy", instance="a", route="trees", outcome="refused"}'
        values: _x10 10+10x30
      - series: 'arcgis_proxy_refusals_total{job="arcgis-proxy", instance="a", route="trees", reason="PROXY_UPSTREAM_FORBIDDEN"}'
        values: _x10 10+10x30
    alert_rule_test:
      - alertname: ArcGISProxyUpstreamErrors
        eval_time: 25m
        exp_alerts:
          - exp_labels: {severity: ticket, job: arcgis-proxy, route: trees}
            exp_annotations:
              summary: ArcGIS answers most requests to trees with an error.
              runbook: docs/reference/monitoring.md#arcgisproxyupstreamerrors

  - name: one route is slow, and another has a few slow calls
    interval: 1m
    input_series:
      - series: 'arcgis_proxy_upstream_duration_seconds_bucket{job="arcgis-proxy", instance="a", route="slow", le="5"}'
        values: 0+1x30
      - series: 'arcgis_proxy_upstream_duration_seconds_bucket{job="arcgis-proxy", instance="a", route="slow", le="10"}'
        values: 0+10x30
      - series: 'arcgis_proxy_upstream_duration_seconds_bucket{job="arcgis-proxy", instance="a", route="slow", le="+Inf"}'
        values: 0+10x30
      - series: 'arcgis_proxy_upstream_duration_seconds_bucket{job="arcgis-proxy", instance="a", route="fine", le="5"}'
        values: 0+8x30
      - series: 'arcgis_proxy_upstream_duration_seconds_bucket{job="arcgis-proxy", instance="a", route="fine", le="10"}'
        values: 0+10x30
      - series: 'arcgis_proxy_upstream_duration_seconds_bucket{job="arcgis-proxy", instance="a", route="fine", le="+Inf"}'
        values: 0+10x30
    alert_rule_test:
      - {alertname: ArcGISProxyUpstreamSlow, eval_time: 10m}
      - alertname: ArcGISProxyUpstreamSlow
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: ticket, job: arcgis-proxy, route: slow}
            exp_annotations:
              summary: Most requests to slow wait over 5 seconds for ArcGIS.
              runbook: docs/reference/monitoring.md#arcgisproxyupstreamslow

  - name: the first token is scrubbed
    interval: 1m
    input_series:
      - series: 'arcgis_proxy_build_info{job="arcgis-proxy", instance="a"}'
        values: 1x400
      - series: 'arcgis_proxy_scrubbed_tokens_total{job="arcgis-proxy", instance="a", route="trees"}'
        values: _x10 1x390
    alert_rule_test:
      - {alertname: ArcGISProxyTokenScrubbed, eval_time: 9m}
      - alertname: ArcGISProxyTokenScrubbed
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: ticket, job: arcgis-proxy, route: trees}
            exp_annotations:
              summary: A response on trees held the proxy's token, which was masked.
              runbook: docs/reference/monitoring.md#arcgisproxytokenscrubbed
      - alertname: ArcGISProxyTokenScrubbed
        eval_time: 5h
        exp_alerts:
          - exp_labels: {severity: ticket, job: arcgis-proxy, route: trees}
            exp_annotations:
              summary: A response on trees held the proxy's token, which was masked.
              runbook: docs/reference/monitoring.md#arcgisproxytokenscrubbed
      - {alertname: ArcGISProxyTokenScrubbed, eval_time: 390m}

  - name: a token is scrubbed before a new replica is first scraped
    interval: 1m
    input_series:
      - series: 'arcgis_proxy_build_info{job="arcgis-proxy", instance="a"}'
        values: _x10 1x9
      - series: 'process_start_time_seconds{job="arcgis-proxy", instance="a"}'
        values: _x10 590x9
      - series: 'arcgis_proxy_scrubbed_tokens_total{job="arcgis-proxy", instance="a", route="trees"}'
        values: _x10 1x9
    alert_rule_test:
      - alertname: ArcGISProxyTokenScrubbed
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: ticket, job: arcgis-proxy, route: trees}
            exp_annotations:
              summary: A response on trees held the proxy's token, which was masked.
              runbook: docs/reference/monitoring.md#arcgisproxytokenscrubbed

  - name: an old count comes back after a gap in scraping
    interval: 1m
    input_series:
      - series: 'arcgis_proxy_build_info{job="arcgis-proxy", instance="a"}'
        values: _x10 1x9
      - series: 'process_start_time_seconds{job="arcgis-proxy", instance="a"}'
        values: _x10 0x9
      - series: 'arcgis_proxy_scrubbed_tokens_total{job="arcgis-proxy", instance="a", route="trees"}'
        values: _x10 7x8 8
    alert_rule_test:
      - {alertname: ArcGISProxyTokenScrubbed, eval_time: 18m}
      - alertname: ArcGISProxyTokenScrubbed
        eval_time: 19m
        exp_alerts:
          - exp_labels: {severity: ticket, job: arcgis-proxy, route: trees}
            exp_annotations:
              summary: A response on trees held the proxy's token, which was masked.
              runbook: docs/reference/monitoring.md#arcgisproxytokenscrubbed

  - name: the quota peaks once, later stays high, and then the traffic ends
    interval: 1m
    input_series:
      - series: 'arcgis_proxy_arcgis_quota_used{job="arcgis-proxy", instance="a", route="trees"}'
        values: 100x4 5900 100x9 5000x9 stale
      - series: 'arcgis_proxy_arcgis_quota_limit{job="arcgis-proxy", instance="a", route="trees"}'
        values: 6000x25 stale
    alert_rule_test:
      - {alertname: ArcGISProxyQuotaHigh, eval_time: 11m}
      - alertname: ArcGISProxyQuotaHigh
        eval_time: 22m
        exp_alerts:
          - exp_labels: {severity: ticket, job: arcgis-proxy, route: trees}
            exp_annotations:
              summary: The organisation behind trees uses over 80% of its ArcGIS request quota.
              runbook: docs/reference/monitoring.md#arcgisproxyquotahigh
      - {alertname: ArcGISProxyQuotaHigh, eval_time: 28m}

  - name: of three caches, one works, one is idle and one is of no use
    interval: 1m
    input_series:
      - series: 'arcgis_proxy_cache_requests_total{job="arcgis-proxy", instance="a", route="parks", result="hit"}'
        values: 0+600x50
      - series: 'arcgis_proxy_cache_requests_total{job="arcgis-proxy", instance="a", route="parks", result="miss"}'
        values: 0+120x50
      - series: 'arcgis_proxy_cache_requests_total{job="arcgis-proxy", instance="a", route="idle", result="miss"}'
        values: 0+5x50
      - series: 'arcgis_proxy_cache_requests_total{job="arcgis-proxy", instance="a", route="trees", result="hit"}'
        values: 0+6x50
      - series: 'arcgis_proxy_cache_requests_total{job="arcgis-proxy", instance="a", route="trees", result="miss"}'
        values: 0+60x50
      - series: 'arcgis_proxy_cache_requests_total{job="arcgis-proxy", instance="a", route="trees", result="bypass"}'
        values: 0+60x50
    alert_rule_test:
      - {alertname: ArcGISProxyCacheIneffective, eval_time: 20m}
      - alertname: ArcGISProxyCacheIneffective
        eval_time: 45m
        exp_alerts:
          - exp_labels: {severity: ticket, job: arcgis-proxy, route: trees}
            exp_annotations:
              summary: The cache of trees saves under a tenth of its calls to ArcGIS.
              runbook: docs/reference/monitoring.md#arcgisproxycacheineffective

  - name: stale answers cover one bad minute, and later an outage
    interval: 1m
    input_series:
      - series: 'arcgis_proxy_cache_requests_total{job="arcgis-proxy", instance="a", route="trees", result="stale"}'
        values: 0x4 50x9 60+10x10
    alert_rule_test:
      - {alertname: ArcGISProxyServingStale, eval_time: 11m}
      - alertname: ArcGISProxyServingStale
        eval_time: 22m
        exp_alerts:
          - exp_labels: {severity: ticket, job: arcgis-proxy, route: trees}
            exp_annotations:
              summary: ArcGIS is failing, and trees serves expired answers.
              runbook: docs/reference/monitoring.md#arcgisproxyservingstale
