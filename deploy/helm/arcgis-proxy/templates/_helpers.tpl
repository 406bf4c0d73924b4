{{- define "arcgis-proxy.name" -}}
{{- ternary .Release.Name (printf "%s-%s" .Release.Name .Chart.Name) (contains .Chart.Name .Release.Name) | trunc 63 | trimSuffix "-" -}}
{{- end -}}

{{/* Every object has these labels, and every selector asks for them. */}}
{{- define "arcgis-proxy.labels" -}}
{{- dict "app.kubernetes.io/name" .Chart.Name "app.kubernetes.io/instance" .Release.Name | toJson -}}
{{- end -}}

{{- define "arcgis-proxy.metadata" -}}
name: {{ include "arcgis-proxy.name" . }}
namespace: {{ .Release.Namespace | quote }}
labels: {{ include "arcgis-proxy.labels" . }}
{{- end -}}

{{/* Each configuration has a ConfigMap of its own, so that no running pod is given another. */}}
{{- define "arcgis-proxy.configName" -}}
{{- printf "%s-%s" (include "arcgis-proxy.name" .) (sha256sum .Values.config | trunc 10) -}}
{{- end -}}

{{- define "arcgis-proxy.image" -}}
{{- $repository := required "image.repository is empty; build the image, push it to your registry, and name it" .Values.image.repository -}}
{{- printf "%s:%s" $repository (required "image.tag is empty; name the version to run" .Values.image.tag) | quote -}}
{{- end -}}

{{- define "arcgis-proxy.pod" -}}
automountServiceAccountToken: false
enableServiceLinks: false
{{- with .Values.image.pullSecrets }}
imagePullSecrets:
  {{- range . }}
  - name: {{ quote . }}
  {{- end }}
{{- end }}
{{- with .Values.nodeSelector }}
nodeSelector: {{ toJson . }}
{{- end }}
{{- with .Values.tolerations }}
tolerations: {{ toJson . }}
{{- end }}
securityContext:
  runAsNonRoot: true
  runAsUser: 65532
  runAsGroup: 65532
  fsGroup: 65532
  seccompProfile: {type: RuntimeDefault}
{{- end -}}
