apiVersion: v2
name: statsdbeat
description: A StatsD server on every node, which publishes to Elasticsearch or Logstash
type: application
version: 0.4.0
appVersion: 0.4.0
# For a DaemonSet's maxSurge.
kubeVersion: ">=1.25.0-0"
