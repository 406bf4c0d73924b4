# Point the ingress at the port http, and never at admin.
apiVersion: v1
kind: Service
metadata:
  name: arcgis-proxy
spec:
  selector: {app.kubernetes.io/name: arcgis-proxy}
  ports:
    - {name: http, port: 80, targetPort: http}
    - {name: admin, port: 9090, targetPort: admin}
