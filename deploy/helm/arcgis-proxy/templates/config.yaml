{{- $config := required "config is empty; pass --set-file config=proxy.yaml" .Values.config | fromYaml }}
{{- if contains "\x00" .Values.config }}
{{- fail "config is UTF-16, which a ConfigMap cannot hold; save it as UTF-8" }}
{{- end }}
{{- if $config.Error }}
{{- fail (printf "config is not YAML: %s" $config.Error) }}
{{- end }}
{{- /* The proxy would start with these mistakes, but be unreachable, or count budgets separately in each replica. */}}
{{- if ne (toString $config.listen) ":8080" }}
{{- fail "config must have listen: :8080, where the Service sends visitors" }}
{{- end }}
{{- if ne (toString (dig "admin" "listen" "" $config)) ":9090" }}
{{- fail "config must have admin: {listen: \":9090\"}, where the probes call" }}
{{- end }}
{{- if and (gt (int .Values.replicas) 1) (not $config.redis) }}
{{- fail "config must have redis, so that the replicas share limits and budgets; or set replicas=1" }}
{{- end }}
apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ include "arcgis-proxy.configName" . }}
  namespace: {{ .Release.Namespace | quote }}
  labels: {{ include "arcgis-proxy.labels" . }}
  # If an upgrade stalls, the old pods need theirs to start again.
  annotations: {helm.sh/resource-policy: keep}
immutable: true
data:
  proxy.yaml: {{ .Values.config | toJson }}
