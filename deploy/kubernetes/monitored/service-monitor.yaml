apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  name: arcgis-proxy
  labels: {app.kubernetes.io/name: arcgis-proxy}
spec:
  selector:
    matchLabels: {app.kubernetes.io/name: arcgis-proxy}
  endpoints:
    - {port: admin, interval: 15s}
