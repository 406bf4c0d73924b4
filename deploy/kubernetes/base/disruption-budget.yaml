apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: arcgis-proxy
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: arcgis-proxy}
