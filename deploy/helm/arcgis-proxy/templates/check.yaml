{{- if not (fromYaml .Values.config).redis }}
# Without Redis, an upgrade stops the old pod before it starts the new one. So this
# pod checks the configuration first, and Helm changes nothing if it fails.
apiVersion: v1
kind: Pod
metadata:
  name: {{ include "arcgis-proxy.name" . }}-check
  namespace: {{ .Release.Namespace | quote }}
  annotations:
    helm.sh/hook: pre-upgrade
    helm.sh/hook-delete-policy: before-hook-creation,hook-succeeded
    config: {{ toJson .Values.config }} # the new ConfigMap does not exist yet
spec:
  {{- include "arcgis-proxy.pod" . | nindent 2 }}
  restartPolicy: Never
  containers:
    - name: check
      image: {{ include "arcgis-proxy.image" . }}
      args: [check, --config, /etc/arcgis-proxy/proxy.yaml]
      {{- with .Values.env }}
      env: {{ toJson . }}
      {{- end }}
      resources: {{ toJson .Values.resources }}
      securityContext:
        allowPrivilegeEscalation: false
        readOnlyRootFilesystem: true
        capabilities: {drop: [ALL]}
      volumeMounts:
        - {name: config, mountPath: /etc/arcgis-proxy, readOnly: true}
        - {name: state, mountPath: /var/lib/arcgis-proxy}
  volumes:
    - name: config
      projected:
        defaultMode: 288 # 0440
        sources:
          - downwardAPI:
              items: [{path: proxy.yaml, fieldRef: {fieldPath: "metadata.annotations['config']"}}]
          - secret: {name: {{ quote .Values.secret }}}
    - name: state
      emptyDir: {}
{{- end }}
