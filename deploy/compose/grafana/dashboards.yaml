apiVersion: 1
providers:
  - {name: arcgis-proxy, type: file, options: {path: /etc/grafana/dashboards}}
