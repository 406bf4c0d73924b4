# severity: page    visitors are turned away, or will be within a day
# severity: ticket  it can wait for the morning
groups:
  - name: arcgis-proxy
    rules:
      # A counter's series appears with its first event, which increase() misses.
      # So the whole value of a new series counts, on a replica where it must be
      # new: one that was scraped five minutes ago, or has started since.
      - record: instance:arcgis_proxy_watched:5m
        expr: |
          arcgis_proxy_build_info offset 5m
          or (arcgis_proxy_build_info and on (namespace, job, instance) time() - process_start_time_seconds < 300)
      - record: route:arcgis_proxy_requests:increase5m
        expr: |
          sum by (namespace, job, route, outcome) (
            ((arcgis_proxy_requests_total unless arcgis_proxy_requests_total offset 5m)
              and on (namespace, job, instance) instance:arcgis_proxy_watched:5m)
            or increase(arcgis_proxy_requests_total[5m]))
      - record: route:arcgis_proxy_refusals:increase5m
        expr: |
          sum by (namespace, job, route, reason) (
            ((arcgis_proxy_refusals_total unless arcgis_proxy_refusals_total offset 5m)
              and on (namespace, job, instance) instance:arcgis_proxy_watched:5m)
            or increase(arcgis_proxy_refusals_total[5m]))
      - record: route:arcgis_proxy_scrubbed_tokens:increase5m
        expr: |
          sum by (namespace, job, route) (
            ((arcgis_proxy_scrubbed_tokens_total unless arcgis_proxy_scrubbed_tokens_total offset 5m)
              and on (namespace, job, instance) instance:arcgis_proxy_watched:5m)
            or increase(arcgis_proxy_scrubbed_tokens_total[5m]))
      # Refusals are left out, so that a flood of them hides no outage.
      - record: route:arcgis_proxy_admitted:increase5m
        expr: sum without (outcome) (route:arcgis_proxy_requests:increase5m{outcome=~"served|upstream_error|failed"})

      - alert: ArcGISProxyDown
        expr: max by (namespace, job) (up{job="arcgis-proxy"}) == 0 or absent(up{job="arcgis-proxy"})
        for: 5m
        labels: {severity: page}
        annotations:
          summary: No replica answers.
          runbook: docs/reference/monitoring.md#arcgisproxydown

      - alert: ArcGISProxyFailing
        expr: |
          (route:arcgis_proxy_requests:increase5m{outcome="failed"} >= 5)
          / ignoring (outcome) route:arcgis_proxy_admitted:increase5m > 0.1
        for: 10m
        labels: {severity: page}
        annotations:
          summary: Over a tenth of the requests to {{ $labels.route }} fail.
          runbook: docs/reference/monitoring.md#arcgisproxyfailing

      - alert: ArcGISProxyBudgetSpent
        expr: |
          min by (namespace, job, guard, period, unit) (arcgis_proxy_budget_remaining{period!="hour"} / arcgis_proxy_budget_limit) < 0.01
          and on (namespace, job) route:arcgis_proxy_refusals:increase5m{reason="PROXY_BUDGET_EXCEEDED"} > 0
        for: 10m
        labels: {severity: page}
        annotations:
          summary: The guard {{ $labels.guard }} has spent its budget for the {{ $labels.period }}.
          runbook: docs/reference/monitoring.md#arcgisproxybudgetspent

      - alert: ArcGISProxyCertificateLastDay
        expr: min by (namespace, job) (arcgis_proxy_certificate_expiry_seconds) < 86400
        for: 10m
        labels: {severity: page}
        annotations:
          summary: The listener's certificate has less than a day left.
          runbook: docs/reference/monitoring.md#arcgisproxycertificatelastday

      - alert: ArcGISProxyCertificateExpiring
        expr: min by (namespace, job) (arcgis_proxy_certificate_expiry_seconds) < 7 * 86400
        for: 10m
        labels: {severity: ticket}
        annotations:
          summary: The listener's certificate has less than a week left.
          runbook: docs/reference/monitoring.md#arcgisproxycertificateexpiring

      - alert: ArcGISProxyReplicaUnhealthy
        expr: |
          avg_over_time(up{job="arcgis-proxy"}[10m]) < 0.5 and up{job="arcgis-proxy"}
          or changes(process_start_time_seconds{job="arcgis-proxy"}[30m]) > 2
        for: 10m
        labels: {severity: ticket}
        annotations:
          summary: "{{ $labels.instance }} is down or keeps restarting."
          runbook: docs/reference/monitoring.md#arcgisproxyreplicaunhealthy

      # Only the app's own logins have an expiry. A user's login can fail through the user's own mistake.
      - alert: ArcGISProxyLoginFailing
        expr: |
          sum by (namespace, job, credential) (increase(arcgis_proxy_token_renewals_total{result="failure"}[5m])) > 0
          and on (namespace, job, credential) arcgis_proxy_token_expiry_seconds
          unless on (namespace, job, credential) increase(arcgis_proxy_token_renewals_total{result="success"}[5m]) > 0
        for: 10m
        labels: {severity: ticket}
        annotations:
          summary: The credential {{ $labels.credential }} cannot log in.
          runbook: docs/reference/monitoring.md#arcgisproxyloginfailing

      - alert: ArcGISProxyRedisDown
        expr: min by (namespace, job) (arcgis_proxy_redis_up) == 0
        for: 5m
        labels: {severity: ticket}
        annotations:
          summary: A replica cannot reach Redis.
          runbook: docs/reference/monitoring.md#arcgisproxyredisdown

      - alert: ArcGISProxyReloadFailed
        expr: min by (namespace, job) (arcgis_proxy_last_reload_successful) == 0
        for: 5m
        labels: {severity: ticket}
        annotations:
          summary: A replica cannot load its files, and runs on the old configuration.
          runbook: docs/reference/monitoring.md#arcgisproxyreloadfailed

      - alert: ArcGISProxyLogDropping
        expr: sum by (namespace, job) (increase(arcgis_proxy_log_lines_dropped_total[10m])) > 0
        labels: {severity: ticket}
        annotations:
          summary: A replica is dropping log lines, and may be refusing edits.
          runbook: docs/reference/monitoring.md#arcgisproxylogdropping

      - alert: ArcGISProxyBudgetLow
        expr: min by (namespace, job, guard, period, unit) (arcgis_proxy_budget_remaining{period!="hour"} / arcgis_proxy_budget_limit) < 0.2
        for: 5m
        labels: {severity: ticket}
        annotations:
          summary: The guard {{ $labels.guard }} has under a fifth of its budget for the {{ $labels.period }}.
          runbook: docs/reference/monitoring.md#arcgisproxybudgetlow

      # Visitors can cause these errors, so this alert pages nobody.
      - alert: ArcGISProxyUpstreamErrors
        expr: |
          (sum by (namespace, job, route) (
            route:arcgis_proxy_requests:increase5m{outcome="upstream_error"}
            or route:arcgis_proxy_refusals:increase5m{reason="PROXY_UPSTREAM_FORBIDDEN"}) >= 5)
          > on (namespace, job, route) sum by (namespace, job, route) (
            route:arcgis_proxy_requests:increase5m{outcome="served"} or 0 * route:arcgis_proxy_requests:increase5m)
        for: 15m
        labels: {severity: ticket}
        annotations:
          summary: ArcGIS answers most requests to {{ $labels.route }} with an error.
          runbook: docs/reference/monitoring.md#arcgisproxyupstreamerrors

      - alert: ArcGISProxyUpstreamSlow
        expr: histogram_quantile(0.5, sum by (namespace, job, route, le) (rate(arcgis_proxy_upstream_duration_seconds_bucket[5m]))) > 5
        for: 15m
        labels: {severity: ticket}
        annotations:
          summary: Most requests to {{ $labels.route }} wait over 5 seconds for ArcGIS.
          runbook: docs/reference/monitoring.md#arcgisproxyupstreamslow

      - alert: ArcGISProxyQuotaHigh
        expr: max by (namespace, job, route) (max_over_time(arcgis_proxy_arcgis_quota_used[2m]) / arcgis_proxy_arcgis_quota_limit) > 0.8
        for: 5m
        labels: {severity: ticket}
        annotations:
          summary: The organisation behind {{ $labels.route }} uses over 80% of its ArcGIS request quota.
          runbook: docs/reference/monitoring.md#arcgisproxyquotahigh

      - alert: ArcGISProxyCacheIneffective
        expr: |
          (sum by (namespace, job, route) (rate(arcgis_proxy_cache_requests_total{result=~"miss|bypass|revalidated"}[10m])) >= 1)
          / sum by (namespace, job, route) (rate(arcgis_proxy_cache_requests_total[10m])) > 0.9
        for: 30m
        labels: {severity: ticket}
        annotations:
          summary: The cache of {{ $labels.route }} saves under a tenth of its calls to ArcGIS.
          runbook: docs/reference/monitoring.md#arcgisproxycacheineffective

      # Stale answers count as served, so they hide an outage from the other alerts.
      - alert: ArcGISProxyServingStale
        expr: sum by (namespace, job, route) (increase(arcgis_proxy_cache_requests_total{result="stale"}[2m])) > 0
        for: 5m
        labels: {severity: ticket}
        annotations:
          summary: ArcGIS is failing, and {{ $labels.route }} serves expired answers.
          runbook: docs/reference/monitoring.md#arcgisproxyservingstale

      - alert: ArcGISProxyTokenScrubbed
        expr: max_over_time(route:arcgis_proxy_scrubbed_tokens:increase5m[6h]) > 0
        labels: {severity: ticket}
        annotations:
          summary: A response on {{ $labels.route }} held the proxy's token, which was masked.
          runbook: docs/reference/monitoring.md#arcgisproxytokenscrubbed
