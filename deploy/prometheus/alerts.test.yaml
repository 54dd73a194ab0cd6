# promtool test rules deploy/prometheus/alerts.test.yaml
rule_files: [alerts.yaml]

tests:
  - name: a busy, healthy service raises nothing
    interval: 1m
    input_series:
      - {series: 'up{job="kwhbank"}', values: 1x20 0 1x40}
      - {series: 'kwhbank_worker_up{worker="consumer"}', values: 1x20 0 1x40}
      - {series: 'kwhbank_follower_lag_events{follower="publisher"}', values: 4000x60}
      - {series: 'kwhbank_follower_position{follower="publisher"}', values: 0+9000x60}
      - {series: 'kwhbank_consumer_lag_records{topic="t"}', values: 900000-9000x60}
      - {series: 'kwhbank_topic_partitions{topic="t"}', values: 12x60}
      - {series: 'kwhbank_incidents{code="records_lost"}', values: 0x60}
      - {series: 'kwhbank_messages_total{via="kafka",outcome="recorded"}', values: 0+9000x60}
      - {series: 'kwhbank_messages_total{via="kafka",outcome="rejected"}', values: 0x60}
      - {series: 'kwhbank_exceptions{state="held"}', values: 3x60}
      - {series: 'kwhbank_overdue_deadlines{kind="payment"}', values: 0x60}
    promql_expr_test:
      - {expr: 'count_over_time(ALERTS{alertstate="firing"}[1h])', eval_time: 1h, exp_samples: []}

  - name: nothing is scraped
    interval: 1m
    alert_rule_test:
      - alertname: KwhbankDown
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: critical, job: kwhbank}
            exp_annotations:
              summary: A kwhbank service does not answer, or none is being scraped.

  - name: a worker keeps failing, with good moments between
    interval: 1m
    input_series:
      - {series: 'kwhbank_worker_up{worker="consumer"}', values: 0 0 0 1 0 0 0 1 0 0 0}
    alert_rule_test:
      - alertname: KwhbankWorkerDown
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: critical, worker: consumer}
            exp_annotations:
              summary: The consumer worker is failing or stuck. Its log has the cause.

  - name: nobody runs the publisher or the consumer
    interval: 1m
    input_series:
      - {series: 'kwhbank_follower_lag_events{follower="publisher"}', values: 1+5x20}
      - {series: 'kwhbank_follower_position{follower="publisher"}', values: 70x20}
    alert_rule_test:
      - alertname: KwhbankFollowerStuck
        eval_time: 11m
        exp_alerts:
          - exp_labels: {severity: critical, follower: publisher}
            exp_annotations:
              summary: The publisher follower has work and has not moved. Is its role running?
      - alertname: KwhbankConsumerMissing
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: Kafka is in use, and no service is reading its messages.

  - name: records come faster than they are read, and the topic is given more partitions
    interval: 1m
    input_series:
      - {series: 'kwhbank_consumer_lag_records{topic="t",instance="a"}', values: 600+10x30}
      - {series: 'kwhbank_consumer_lag_records{topic="t",instance="b"}', values: 600+10x30}
      - {series: 'kwhbank_topic_partitions{topic="t"}', values: 12x10 24x20}
    alert_rule_test:
      - alertname: KwhbankConsumerBehind
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, topic: t}
            exp_annotations:
              summary: Records wait in t, and the consumers are not catching up.
      - alertname: KwhbankTopicGrew
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, topic: t}
            exp_annotations:
              summary: t gained partitions, so an account's records may be out of order.

  - name: a loss alarms until its warning is approved
    interval: 1m
    input_series:
      - {series: 'kwhbank_incidents{code="records_lost"}', values: 0 1x5 0x5}
    alert_rule_test:
      - alertname: KwhbankDataLost
        eval_time: 1m
        exp_alerts:
          - exp_labels: {severity: critical, code: records_lost}
            exp_annotations:
              summary: A records_lost warning is open. `kwhbank exceptions` names what was lost.
      - {alertname: KwhbankDataLost, eval_time: 10m, exp_alerts: []}

  - name: the office has work to do
    interval: 1m
    input_series:
      - {series: 'kwhbank_messages_total{via="http",outcome="rejected"}', values: 0 0 2x10}
      - {series: 'kwhbank_exceptions{state="held"}', values: 1x1500}
      - {series: 'kwhbank_overdue_deadlines{kind="payment"}', values: 1x10}
    alert_rule_test:
      - alertname: KwhbankMessagesRejected
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: warning, via: http}
            exp_annotations:
              summary: Messages sent by http were rejected. `kwhbank exceptions` says why.
      - alertname: KwhbankExceptionsWaiting
        eval_time: 1d1m
        exp_alerts:
          - exp_labels: {severity: warning, state: held}
            exp_annotations:
              summary: Exceptions in the state held have waited for a day.
      - alertname: KwhbankDeadlineOverdue
        eval_time: 1m
        exp_alerts:
          - exp_labels: {severity: warning, kind: payment}
            exp_annotations:
              summary: A payment deadline is overdue. `kwhbank deadlines` lists them.
