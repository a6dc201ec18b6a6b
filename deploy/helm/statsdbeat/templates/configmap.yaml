apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ .Release.Name }}
  namespace: {{ .Release.Namespace }}
data:
  statsdbeat.yml: |
    {{- include "statsdbeat.config" . | nindent 4 }}
