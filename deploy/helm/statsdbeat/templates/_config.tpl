{{- define "statsdbeat.config" -}}
{{- mergeOverwrite (include "statsdbeat.ownConfig" . | fromYaml) .Values.config | toYaml }}
{{- end }}

{{- define "statsdbeat.ownConfig" -}}
name: ${NODE_NAME}
statsdbeat:
  listen:
    - udp://[${NODE_IP}]:{{ .Values.ports.statsd }}
    - unixgram:///run/statsdbeat/statsd.sock
    - unix:///run/statsdbeat/statsd-stream.sock
  source_ip: true
  kubernetes:
    enabled: true
    {{- if .Values.socketOrigin }}
    socket_origin: true
    {{- end }}
  handover: true
  shutdown_timeout: 10s
  live: false
  {{- with .Values.rules }}
  rules: {{ toJson . }}
  {{- end }}
  {{- with toString .Values.retention }}
  retention: {{ . }}
  {{- end }}
  {{- with .Values.rollups }}
  rollups: {{ toJson . }}
  {{- end }}
http:
  enabled: true
  host: 0.0.0.0
  port: {{ .Values.ports.http }}
output:
  {{- if eq .Values.output "elasticsearch" }}
  elasticsearch:
    hosts: {{ .Values.elasticsearch.hosts | default (list "${ES_HOST}") | toJson }}
    api_key: ${ES_API_KEY}
    ssl:
      ca_trusted_fingerprint: "${ES_CA_FINGERPRINT:}"
  {{- else }}
  logstash:
    hosts: {{ toJson .Values.logstash.hosts }}
    {{- if .Values.logstash.existingSecret }}
    ssl:
      certificate_authorities: [/etc/logstash-tls/ca.crt]
    {{- end }}
  {{- end }}
{{- end }}
