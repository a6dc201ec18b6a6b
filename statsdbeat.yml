# statsdbeat.reference.yml lists every setting. The values here are the defaults.

statsdbeat:
  # Also tcp://host:port, unixgram:///path and unix:///path.
  # To hear other machines, use udp://0.0.0.0:8125.
  listen: ["udp://localhost:8125"]

  # aggregate: one document per series and period. raw: one per sample.
  mode: aggregate
  period: 10s

# With no output, documents go to the console. Choose at most one:

#output.elasticsearch:
#  hosts: ["https://localhost:9200"]
#  api_key: "id:key"

#output.logstash:
#  hosts: ["localhost:5044"]

# /live, /stats, /metrics, /healthz and /readyz on http://localhost:5066.
#http.enabled: true
