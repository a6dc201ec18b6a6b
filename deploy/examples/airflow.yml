# Rules for Apache Airflow with statsd_prefix = airflow, which puts DAGs, tasks and pools in metric names.
# Add them to a config with: statsdbeat -c statsdbeat.yml -c deploy/examples/airflow.yml
# A task's id may hold dots, as in a task group. A DAG's may not: the two could not be told apart.
statsdbeat.rules:
  - regex: 'airflow\.dag\.(?P<dag>[^.]+)\.(?P<task>.+)\.(?P<what>duration|queued_duration|scheduled_duration)'
    name: "airflow.task.{what}"
    drop_labels: [what]
  - {match: "airflow.ti.start.{dag}.{task...}", name: airflow.ti.start}
  - {match: "airflow.ti.finish.{dag}.{task...}.{state}", name: airflow.ti.finish}

  - {match: "airflow.dagrun.duration.{state}.{dag...}", name: airflow.dagrun.duration}
  - {match: "airflow.dagrun.schedule_delay.{dag...}", name: airflow.dagrun.schedule_delay}
  - {match: "airflow.dagrun.dependency-check.{dag...}", name: airflow.dagrun.dependency-check}
  - {match: "airflow.dagrun.{dag...}.first_task_scheduling_delay", name: airflow.dagrun.first_task_scheduling_delay}

  - {match: "airflow.pool.{what}.{pool...}", name: "airflow.pool.{what}", drop_labels: [what]}
  - {match: "airflow.dag_processing.last_duration.{dag_file...}", name: airflow.dag_processing.last_duration}
  - {match: "airflow.dag_processing.last_run.seconds_ago.{dag_file...}", name: airflow.dag_processing.last_run.seconds_ago}
  - regex: 'airflow\.operator_(?P<what>successes|failures)_(?P<operator>.+)'
    name: "airflow.operator_{what}"
    drop_labels: [what]
