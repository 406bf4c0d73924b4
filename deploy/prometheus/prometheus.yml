global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files: [alerts.yml]

scrape_configs:
  # The alerts look for this job name. List each replica's admin listener: through
  # a load balancer, their counters would mix.
  - job_name: arcgis-proxy
    static_configs:
      - targets: ["proxy:9090"]
