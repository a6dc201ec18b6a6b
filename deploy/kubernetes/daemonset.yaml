apiVersion: apps/v1
kind: DaemonSet
metadata:
  name: statsdbeat
spec:
  selector:
    matchLabels:
      app.kubernetes.io/name: statsdbeat
  updateStrategy:
    type: RollingUpdate
    rollingUpdate:
      # No surge: the old pod must let go of the spool before the new one starts.
      maxSurge: 0
      maxUnavailable: 10%
  template:
    metadata:
      labels:
        app.kubernetes.io/name: statsdbeat
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "5066"
    spec:
      serviceAccountName: statsdbeat
      # A hostPort would put NAT in the way, whose stale entries silence UDP senders: see docs/kubernetes.md.
      hostNetwork: true
      dnsPolicy: ClusterFirstWithHostNet
      # Well above shutdown_timeout, for draining the sockets and writing the spool.
      terminationGracePeriodSeconds: 30
      tolerations:
        - operator: Exists
      nodeSelector:
        kubernetes.io/os: linux
      securityContext:
        # The kubelet makes the host folders as root, and fsGroup does not apply to them.
        # With no capabilities, root can write only what it owns.
        runAsUser: 0
        runAsGroup: 0
        seccompProfile:
          type: RuntimeDefault
      containers:
        - name: statsdbeat
          image: statsdbeat
          args: [run]
          env:
            - name: NODE_NAME
              valueFrom: {fieldRef: {fieldPath: spec.nodeName}}
            - name: NODE_IP
              valueFrom: {fieldRef: {fieldPath: status.hostIP}}
            - name: ES_HOST
              valueFrom: {secretKeyRef: {name: statsdbeat, key: host}}
            - name: ES_API_KEY
              valueFrom: {secretKeyRef: {name: statsdbeat, key: api_key}}
            - name: ES_CA_FINGERPRINT
              valueFrom: {secretKeyRef: {name: statsdbeat, key: ca_fingerprint, optional: true}}
          ports:
            - {name: statsd, containerPort: 8125, protocol: UDP}
            - {name: http, containerPort: 5066}
          # From docs/performance.md. There is no CPU limit: a throttled reader drops datagrams.
          resources:
            requests: {cpu: 100m, memory: 192Mi}
            limits: {memory: 512Mi}
          startupProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 2
            failureThreshold: 150
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            timeoutSeconds: 5
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
            failureThreshold: 6
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: config, mountPath: /etc/statsdbeat, readOnly: true}
            - {name: state, mountPath: /var/lib/statsdbeat}
            - {name: sockets, mountPath: /run/statsdbeat}
      volumes:
        - name: config
          configMap: {name: statsdbeat}
        - name: state
          hostPath: {path: /var/lib/statsdbeat, type: DirectoryOrCreate}
        - name: sockets
          hostPath: {path: /run/statsdbeat, type: DirectoryOrCreate}
