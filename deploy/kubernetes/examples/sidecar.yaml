# An application with a Beat in its own pod, for clusters where the DaemonSet cannot run. It needs Kubernetes 1.29,
# the image's name in your registry, and the Secret of docs/kubernetes.md in this namespace.
apiVersion: v1
kind: Pod
metadata:
  name: statsd-sidecar-example
spec:
  # The application stops first, and the Beat has the rest of this time to deliver.
  terminationGracePeriodSeconds: 45
  securityContext:
    runAsNonRoot: true
    runAsUser: 65532
    runAsGroup: 65532
    seccompProfile: {type: RuntimeDefault}
  initContainers:
    - name: statsdbeat
      image: statsdbeat:0.4.0
      # This makes it a sidecar: it starts before the application, stops after it, and lets a Job finish.
      restartPolicy: Always
      args:
        - run
        - -E=statsdbeat.listen=["udp://127.0.0.1:8125"]
        # The spool goes with the pod, so a stop waits long for the output.
        - -E=statsdbeat.shutdown_timeout=20s
        - -E=statsdbeat.spool.max_size=256MiB
        # host.name keeps the replicas' series apart.
        - -E=name=${POD_NAME}
        - -E=fields_under_root=true
        - -E=fields.kubernetes.namespace=${POD_NAMESPACE}
        - -E=fields.kubernetes.pod.name=${POD_NAME}
        - -E=output.elasticsearch.hosts=["${ES_HOST}"]
        - -E=output.elasticsearch.api_key=${ES_API_KEY}
        - -E=output.elasticsearch.ssl.ca_trusted_fingerprint=${ES_CA_FINGERPRINT:}
        # The kubelet probes the pod's IP. The live page would show the metrics there.
        - -E=http.enabled=true
        - -E=http.host=0.0.0.0
        - -E=http.port=5066
        - -E=statsdbeat.live=false
      env:
        - name: POD_NAME
          valueFrom: {fieldRef: {fieldPath: metadata.name}}
        - name: POD_NAMESPACE
          valueFrom: {fieldRef: {fieldPath: metadata.namespace}}
        - name: ES_HOST
          valueFrom: {secretKeyRef: {name: statsdbeat, key: host}}
        - name: ES_API_KEY
          valueFrom: {secretKeyRef: {name: statsdbeat, key: api_key}}
        - name: ES_CA_FINGERPRINT
          valueFrom: {secretKeyRef: {name: statsdbeat, key: ca_fingerprint, optional: true}}
      resources:
        requests: {cpu: 50m, memory: 128Mi}
        limits: {memory: 128Mi}
      # The application starts once the Beat receives, even with a wrong key.
      # There is no readiness probe, which could take the application out of service.
      startupProbe:
        httpGet: {path: "/readyz?exclude=output", port: 5066}
        periodSeconds: 1
        failureThreshold: 60
      securityContext:
        readOnlyRootFilesystem: true
        allowPrivilegeEscalation: false
        capabilities: {drop: [ALL]}
      volumeMounts:
        - {name: state, mountPath: /var/lib/statsdbeat}
  containers:
    - name: app
      image: python:3.13-alpine
      command:
        - python3
        - -c
        - |
          import socket, time
          sender = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
          while True:
              sender.sendto(b"example.ticks:1|c|#via:sidecar", ("127.0.0.1", 8125))
              time.sleep(1)
      securityContext:
        allowPrivilegeEscalation: false
        capabilities: {drop: [ALL]}
  volumes:
    - name: state
      emptyDir: {}
