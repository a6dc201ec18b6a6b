# Every feature of a statsd_exporter mapping file.
defaults:
  observer_type: summary
  ttl: 30m
  summary_options:
    quantiles: [{quantile: 0.5, error: 0.01}, {quantile: 0.999, error: 0.0001}]
    max_age: 5m
mappings:
  - match: flow.*.*.time
    name: flow_seconds
    help: How long a task took.
    labels: {dag: "$1", task: "${2}_task", sent: "$0"}
    observer_type: histogram
    histogram_options: {buckets: [0.05, 0.5, 5]}
  - match: flow.*.runs
    name: "flow_${1}_runs"
    match_metric_type: counter
    labels: {env: mapped}
  - match: flow.*.runs
    name: flow_running
    match_metric_type: gauge
    honor_labels: true
    ttl: 1h
    labels: {dag: "$1", env: fallback}
  - match: size.*
    name: size_bytes
    scale: 1024
    labels: {of: "$1"}
  - match: debug.*
    name: unused
    action: drop
  - match: 'db\.(?P<verb>get|put)(\.cached)?\.(.+)'
    match_type: regex
    name: "db_$3"
    labels: {verb: "$verb", cached: "$2"}
    summary_options:
      quantiles: [{quantile: 0.9, error: 0.01}]
  - match: '^noise'
    match_type: regex
    name: unused
    action: drop
