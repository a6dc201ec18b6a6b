name: ${NODE_NAME}

statsdbeat:
  listen:
    - udp://[${NODE_IP}]:8125
    - unixgram:///run/statsdbeat/statsd.sock
    - unix:///run/statsdbeat/statsd-stream.sock
  source_ip: true
  shutdown_timeout: 10s
  # The HTTP port is open to the cluster, and the page shows metrics' names and values.
  live: false

http:
  enabled: true
  host: 0.0.0.0
  port: 5066

processors:
  # add_kubernetes_metadata passes over a document that has "kubernetes", as one has
  # whose sender named its pod. So that field steps aside, and serves for the look-up.
  - rename:
      when.has_fields: [kubernetes]
      fields: [{from: kubernetes, to: sender}]
  - add_kubernetes_metadata:
      node: ${NODE_NAME}
      # Without this, a replay at start would go out before the pods are known.
      wait_for_metadata: true
      use_kubeadm: false
      default_indexers.enabled: false
      default_matchers.enabled: false
      indexers: [{ip_port: {}}, {pod_uid: {}}]
      matchers: [{fields: {lookup_fields: [sender.pod.uid, source.ip]}}]
      add_resource_metadata: {deployment: false, cronjob: false, node.enabled: false, namespace.enabled: false}
  - rename:
      when: {and: [{has_fields: [sender]}, {not.has_fields: [kubernetes]}]}
      fields: [{from: sender, to: kubernetes}]
  - drop_fields:
      when.has_fields: [sender]
      fields: [sender]

output.elasticsearch:
  hosts: ["${ES_HOST}"]
  api_key: ${ES_API_KEY}
  ssl.ca_trusted_fingerprint: ${ES_CA_FINGERPRINT:}
