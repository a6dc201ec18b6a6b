# An application that sends by UDP to the Beat on its own node.
apiVersion: v1
kind: Pod
metadata:
  name: statsd-udp-example
spec:
  containers:
    - name: app
      image: python:3.13-alpine
      env:
        - name: STATSD_HOST
          valueFrom: {fieldRef: {fieldPath: status.hostIP}}
        - {name: STATSD_PORT, value: "8125"}
      command:
        - python3
        - -c
        - |
          import os, socket, time
          host, port = os.environ["STATSD_HOST"], int(os.environ["STATSD_PORT"])
          sender = socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET, socket.SOCK_DGRAM)
          while True:
              sender.sendto(b"example.ticks:1|c|#via:udp", (host, port))
              time.sleep(1)
