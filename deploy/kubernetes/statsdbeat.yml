name: ${NODE_NAME}

statsdbeat:
  listen:
    - udp://[${NODE_IP}]:8125
    - unixgram:///run/statsdbeat/statsd.sock
    - unix:///run/statsdbeat/statsd-stream.sock
  source_ip: true
  kubernetes.enabled: true
  handover: true
  shutdown_timeout: 10s
  # The HTTP port is open to the cluster, and the page shows metrics' names and values.
  live: false

http:
  enabled: true
  host: 0.0.0.0
  port: 5066

output.elasticsearch:
  hosts: ["${ES_HOST}"]
  api_key: ${ES_API_KEY}
  ssl.ca_trusted_fingerprint: ${ES_CA_FINGERPRINT:}
