apiVersion: v1
kind: Namespace
metadata:
  name: statsdbeat
  labels:
    # No stricter level allows hostPath or hostNetwork.
    pod-security.kubernetes.io/enforce: privileged
