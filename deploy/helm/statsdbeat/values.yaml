image:
  # No image is published: push the one from "go tool mage image", and name it here.
  repository: statsdbeat
  # Empty is the chart's appVersion.
  tag: ""
  pullSecrets: []

# elasticsearch or logstash.
output: elasticsearch

elasticsearch:
  # A Secret of your own with api_key (id:key), host unless hosts is set, and ca_fingerprint for a private authority.
  existingSecret: statsdbeat
  hosts: []

logstash:
  hosts: []
  # A Secret of your own with ca.crt, which turns TLS on.
  existingSecret: ""

# Both are on the node's network. Any other Beat there has 5066 by default.
ports:
  statsd: 8125
  http: 5066

# As statsdbeat.rules.
rules: []

# Days for which the 10 s windows are kept. Empty is 30d.
retention: ""

# As statsdbeat.rollups. With this ladder, set retention to 7d.
#  - {period: 1m, retention: 30d}
#  - {period: 1h, retention: 730d}
rollups: []

# Find a unix sender's pod by its credentials. This puts the pod in the host's PID namespace.
socketOrigin: false

# Add CAP_NET_ADMIN, with which the socket gets its 8 MiB whatever net.core.rmem_max is.
# On the host's network, that capability can also change the node's routes and firewall.
forceReceiveBuffer: false

# More of statsdbeat.yml, which wins over the chart's own. Write it nested, not with dotted keys.
config: {}

# There is no CPU limit: a throttled reader drops datagrams.
resources:
  requests: {cpu: 100m, memory: 192Mi}
  limits: {memory: 512Mi}

tolerations:
  - operator: Exists
nodeSelector:
  kubernetes.io/os: linux
priorityClassName: ""

# How many nodes are upgraded at a time. Each then has two pods for a moment.
maxSurge: 1

# For the Prometheus operator.
podMonitor:
  enabled: false
  interval: 30s
  labels: {}
