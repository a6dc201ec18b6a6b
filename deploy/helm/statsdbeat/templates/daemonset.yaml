# deploy/kubernetes/daemonset.yaml says why each part is as it is.
{{- $logstashTLS := and (eq .Values.output "logstash") .Values.logstash.existingSecret }}
apiVersion: apps/v1
kind: DaemonSet
metadata:
  name: {{ .Release.Name }}
  namespace: {{ .Release.Namespace }}
spec:
  selector:
    matchLabels:
      app.kubernetes.io/name: {{ .Release.Name }}
  updateStrategy:
    type: RollingUpdate
    rollingUpdate:
      maxSurge: {{ .Values.maxSurge }}
      maxUnavailable: 0
  template:
    metadata:
      labels:
        app.kubernetes.io/name: {{ .Release.Name }}
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "{{ .Values.ports.http }}"
        checksum/config: {{ include "statsdbeat.config" . | sha256sum }}
    spec:
      serviceAccountName: {{ .Release.Name }}
      hostNetwork: true
      {{- if .Values.socketOrigin }}
      hostPID: true
      {{- end }}
      {{- with .Values.priorityClassName }}
      priorityClassName: {{ quote . }}
      {{- end }}
      {{- with .Values.image.pullSecrets }}
      imagePullSecrets:
        {{- range . }}
        - name: {{ quote . }}
        {{- end }}
      {{- end }}
      dnsPolicy: ClusterFirstWithHostNet
      terminationGracePeriodSeconds: 30
      tolerations: {{ toJson .Values.tolerations }}
      nodeSelector: {{ toJson .Values.nodeSelector }}
      securityContext:
        runAsUser: 0
        runAsGroup: 0
        seccompProfile:
          type: RuntimeDefault
      containers:
        - name: statsdbeat
          image: "{{ .Values.image.repository }}:{{ .Values.image.tag | default .Chart.AppVersion }}"
          args: [run, --await-predecessor]
          env:
            - name: POD_UID
              valueFrom: {fieldRef: {fieldPath: metadata.uid}}
            - name: NODE_NAME
              valueFrom: {fieldRef: {fieldPath: spec.nodeName}}
            - name: NODE_IP
              valueFrom: {fieldRef: {fieldPath: status.hostIP}}
            {{- if eq .Values.output "elasticsearch" }}
            {{- $secret := quote .Values.elasticsearch.existingSecret }}
            {{- if not .Values.elasticsearch.hosts }}
            - name: ES_HOST
              valueFrom: {secretKeyRef: {name: {{ $secret }}, key: host}}
            {{- end }}
            - name: ES_API_KEY
              valueFrom: {secretKeyRef: {name: {{ $secret }}, key: api_key}}
            - name: ES_CA_FINGERPRINT
              valueFrom: {secretKeyRef: {name: {{ $secret }}, key: ca_fingerprint, optional: true}}
            {{- end }}
          resources: {{ toJson .Values.resources }}
          startupProbe:
            exec: {command: [/usr/bin/statsdbeat, probe, ready]}
            periodSeconds: 2
            timeoutSeconds: 10
            failureThreshold: 150
          readinessProbe:
            exec: {command: [/usr/bin/statsdbeat, probe, ready]}
            periodSeconds: 30
            timeoutSeconds: 10
          livenessProbe:
            exec: {command: [/usr/bin/statsdbeat, probe, live]}
            periodSeconds: 30
            timeoutSeconds: 10
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]{{ if .Values.forceReceiveBuffer }}, add: [NET_ADMIN]{{ end }}}
          volumeMounts:
            - {name: config, mountPath: /etc/statsdbeat, readOnly: true}
            - {name: state, mountPath: /var/lib/statsdbeat}
            - {name: sockets, mountPath: /run/statsdbeat}
            {{- if $logstashTLS }}
            - {name: logstash-tls, mountPath: /etc/logstash-tls, readOnly: true}
            {{- end }}
      volumes:
        - name: config
          configMap: {name: {{ .Release.Name }}}
        - name: state
          hostPath: {path: /var/lib/statsdbeat, type: DirectoryOrCreate}
        - name: sockets
          hostPath: {path: /run/statsdbeat, type: DirectoryOrCreate}
        {{- if $logstashTLS }}
        - name: logstash-tls
          secret: {secretName: {{ quote .Values.logstash.existingSecret }}}
        {{- end }}
