# Add this file to `rule_files`, and scrape every `kwhbank serve` under the job name `kwhbank`.
# With several ledgers, give each its own `ledger` label.
groups:
  - name: kwhbank
    rules:
      - alert: KwhbankDown
        expr: up{job="kwhbank"} == 0 or absent(up{job="kwhbank"})
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: A kwhbank service does not answer, or none is being scraped.

      - alert: KwhbankWorkerDown
        # The average also catches a worker that fails, starts again and fails again.
        expr: avg_over_time(kwhbank_worker_up[5m]) < 0.5
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: The {{ $labels.worker }} worker is failing or stuck. Its log has the cause.

      - alert: KwhbankFollowerStuck
        # Being behind is normal under load. Being behind and standing still is not.
        expr: >
          max by (ledger, follower) (kwhbank_follower_lag_events) > 0
          and max by (ledger, follower) (changes(kwhbank_follower_position[5m])) == 0
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: The {{ $labels.follower }} follower has work and has not moved. Is its role running?

      - alert: KwhbankConsumerBehind
        expr: >
          sum by (ledger, topic) (kwhbank_consumer_lag_records) > 1000
          and sum by (ledger, topic) (delta(kwhbank_consumer_lag_records[15m])) >= 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Records wait in {{ $labels.topic }}, and the consumers are not catching up.

      - alert: KwhbankConsumerMissing
        expr: >
          count by (ledger) (kwhbank_follower_position{follower="publisher"})
          unless count by (ledger) (kwhbank_consumer_lag_records)
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: Kafka is in use, and no service is reading its messages.

      - alert: KwhbankDataLost
        expr: max by (ledger, code) (kwhbank_incidents) > 0
        labels: {severity: critical}
        annotations:
          summary: A {{ $labels.code }} warning is open. `kwhbank exceptions` names what was lost.

      - alert: KwhbankTopicGrew
        expr: max by (ledger, topic) (delta(kwhbank_topic_partitions[1h])) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.topic }} gained partitions, so an account's records may be out of order."

      - alert: KwhbankMessagesRejected
        expr: sum by (ledger, via) (increase(kwhbank_messages_total{outcome="rejected"}[1h])) > 0
        labels: {severity: warning}
        annotations:
          summary: Messages sent by {{ $labels.via }} were rejected. `kwhbank exceptions` says why.

      - alert: KwhbankExceptionsWaiting
        expr: max by (ledger, state) (kwhbank_exceptions{state=~"held|warning"}) > 0
        for: 1d
        labels: {severity: warning}
        annotations:
          summary: Exceptions in the state {{ $labels.state }} have waited for a day.

      - alert: KwhbankDeadlineOverdue
        expr: max by (ledger, kind) (kwhbank_overdue_deadlines) > 0
        labels: {severity: warning}
        annotations:
          summary: A {{ $labels.kind }} deadline is overdue. `kwhbank deadlines` lists them.
