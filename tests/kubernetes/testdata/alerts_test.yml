# Every alert fires for the instance "bad", and none for "good".
rule_files: [../../../deploy/examples/alerts.yml]
tests:
  - interval: 1m
    input_series:
      - {series: 'statsdbeat_datagrams_kernel_dropped_total{instance="bad"}', values: 0+5x20}
      - {series: 'statsdbeat_datagrams_kernel_dropped_total{instance="good"}', values: 0x20}
      - {series: 'statsdbeat_batches_dropped_total{instance="bad"}', values: 0+5x20}
      - {series: 'statsdbeat_batches_dropped_total{instance="good"}', values: 0x20}
      - {series: 'statsdbeat_backlog_oldest_age_seconds{instance="bad"}', values: 0+60x20}
      - {series: 'statsdbeat_backlog_oldest_age_seconds{instance="good"}', values: 0x20}
      - {series: 'statsdbeat_spool_set_aside_batches{instance="bad"}', values: 1x20}
      - {series: 'statsdbeat_spool_set_aside_batches{instance="good"}', values: 0x20}
      - {series: 'statsdbeat_spool_failing{instance="bad"}', values: 1x20}
      - {series: 'statsdbeat_spool_failing{instance="good"}', values: 0x20}
      - {series: 'statsdbeat_series_folded_total{instance="bad"}', values: 0+5x20}
      - {series: 'statsdbeat_series_folded_total{instance="good"}', values: 0x20}
      - {series: 'statsdbeat_memory_folded_total{instance="bad"}', values: 0x20}
      - {series: 'statsdbeat_memory_folded_total{instance="good"}', values: 0x20}
      - {series: 'statsdbeat_memory_closed_early_total{instance="bad"}', values: 0+5x20}
      - {series: 'statsdbeat_memory_closed_early_total{instance="good"}', values: 0x20}
      - {series: 'statsdbeat_memory_sets_shrunk_total{instance="bad"}', values: 0x20}
      - {series: 'statsdbeat_memory_sets_shrunk_total{instance="good"}', values: 0x20}
      - {series: 'statsdbeat_kubernetes_connected{instance="bad"}', values: 0x20}
      - {series: 'statsdbeat_kubernetes_connected{instance="good"}', values: 0x20}
      - {series: 'statsdbeat_kubernetes_errors_total{instance="bad"}', values: 0+5x20}
      - {series: 'statsdbeat_kubernetes_errors_total{instance="good"}', values: 0x20}
    promql_expr_test:
      - expr: count by (alertname, instance) (ALERTS{alertstate="firing"})
        eval_time: 15m
        exp_samples:
          - {labels: '{alertname="StatsdbeatKernelDrops", instance="bad"}', value: 1}
          - {labels: '{alertname="StatsdbeatBatchesDropped", instance="bad"}', value: 1}
          - {labels: '{alertname="StatsdbeatBacklog", instance="bad"}', value: 1}
          - {labels: '{alertname="StatsdbeatBatchesSetAside", instance="bad"}', value: 1}
          - {labels: '{alertname="StatsdbeatSpoolFailing", instance="bad"}', value: 1}
          - {labels: '{alertname="StatsdbeatSeriesLimit", instance="bad"}', value: 1}
          - {labels: '{alertname="StatsdbeatMemoryLimit", instance="bad"}', value: 1}
          - {labels: '{alertname="StatsdbeatPodsUnknown", instance="bad"}', value: 1}
