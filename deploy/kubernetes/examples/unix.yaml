# An application that sends through the unix socket of the Beat on its own node.
apiVersion: v1
kind: Pod
metadata:
  name: statsd-unix-example
spec:
  containers:
    - name: app
      image: python:3.13-alpine
      env:
        - {name: STATSD_SOCKET, value: /run/statsdbeat/statsd.sock}
        # A unix socket has no source address, so the line names the pod. Datadog's clients send this variable by themselves.
        - name: DD_ENTITY_ID
          valueFrom: {fieldRef: {fieldPath: metadata.uid}}
      volumeMounts:
        # The folder, not the file: the Beat makes a new file at each start, unless it takes over.
        - {name: statsd, mountPath: /run/statsdbeat, readOnly: true}
      command:
        - python3
        - -c
        - |
          import os, socket, time
          line = f"example.ticks:1|c|#via:unix,dd.internal.entity_id:{os.environ['DD_ENTITY_ID']}".encode()
          sender = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
          while True:
              try:
                  sender.sendto(line, os.environ["STATSD_SOCKET"])
              except OSError as error:
                  print("the Beat is away:", error, flush=True)
              time.sleep(1)
  volumes:
    - name: statsd
      hostPath: {path: /run/statsdbeat, type: DirectoryOrCreate}
