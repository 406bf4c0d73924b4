{{- $keepsState := not (fromYaml .Values.config).redis -}}
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "arcgis-proxy.metadata" . | nindent 2 }}
spec:
  replicas: {{ .Values.replicas }}
  strategy:
    {{- if $keepsState }}
    type: Recreate # only one process at a time can have the state file
    {{- else }}
    rollingUpdate: {maxUnavailable: 0, maxSurge: 1}
    {{- end }}
  selector:
    matchLabels: {{ include "arcgis-proxy.labels" . }}
  template:
    metadata:
      labels: {{ include "arcgis-proxy.labels" . }}
      annotations: {{ toJson .Values.podAnnotations }}
    spec:
      {{- include "arcgis-proxy.pod" . | nindent 6 }}
      terminationGracePeriodSeconds: {{ .Values.terminationGracePeriodSeconds }}
      topologySpreadConstraints:
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {{ include "arcgis-proxy.labels" . }}
      containers:
        - name: proxy
          image: {{ include "arcgis-proxy.image" . }}
          args: [serve, --config, /etc/arcgis-proxy/proxy.yaml]
          {{- with .Values.env }}
          env: {{ toJson . }}
          {{- end }}
          ports:
            - {name: http, containerPort: 8080}
            - {name: admin, containerPort: 9090}
          livenessProbe:
            httpGet: {path: /healthz, port: admin}
            timeoutSeconds: 3
          readinessProbe:
            httpGet: {path: /readyz, port: admin}
            periodSeconds: 3
            timeoutSeconds: 3
          resources: {{ toJson .Values.resources }}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: config, mountPath: /etc/arcgis-proxy, readOnly: true}
            - {name: tmp, mountPath: /tmp}
            {{- if $keepsState }}
            - {name: state, mountPath: /var/lib/arcgis-proxy}
            {{- end }}
      volumes:
        - name: config
          projected:
            defaultMode: 288 # 0440
            sources:
              - configMap: {name: {{ include "arcgis-proxy.configName" . }}}
              - secret: {name: {{ quote .Values.secret }}}
        # Holds large uploads. It has no sizeLimit, since exceeding one evicts the pod.
        - name: tmp
          emptyDir: {}
        {{- if $keepsState }}
        - name: state
          persistentVolumeClaim: {claimName: {{ include "arcgis-proxy.name" . }}}
        {{- end }}
