{{- if not (fromYaml .Values.config).redis }}
# Without Redis, budgets and bans are kept in a file on this volume.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  {{- include "arcgis-proxy.metadata" . | nindent 2 }}
spec:
  accessModes: [ReadWriteOnce]
  {{- with .Values.stateStorageClass }}
  storageClassName: {{ quote . }}
  {{- end }}
  resources:
    requests: {storage: 1Gi}
{{- end }}
