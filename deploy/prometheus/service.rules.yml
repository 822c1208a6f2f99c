# Alerts on shiftwatch itself. They expect a scrape job named shiftwatch.
groups:
  - name: shiftwatch-service
    rules:
      - alert: ShiftwatchDown
        expr: up{job="shiftwatch"} == 0 or absent(up{job="shiftwatch"})
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: 'shiftwatch {{ with $labels.instance }}at {{ . }} {{ end }}cannot be scraped.'

      - alert: ShiftwatchNotReady
        expr: shiftwatch_ready == 0
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} is still restoring, or cannot reach its log."

      - alert: ShiftwatchLagging
        expr: shiftwatch_lag_seconds > 60
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is {{ $value | humanizeDuration }} behind, and so are its alerts."

      - alert: ShiftwatchNoInput
        expr: sum by (job) (rate(shiftwatch_points_total[1h])) == 0 and sum by (job) (shiftwatch_series) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: No point has been charted for an hour.

      - alert: ShiftwatchDroppingPoints
        # The other reasons, such as a repeat or a series that no monitor wants, are part of normal work.
        expr: |
          sum by (job, reason) (rate(shiftwatch_points_skipped_total{
            reason=~"unreadable|invalid|too_large|label_cap|future|late|out_of_range"}[5m]))
          > on (job) group_left 0.01 * sum by (job) (rate(shiftwatch_points_total[5m]))
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value | humanize }} points a second are skipped as {{ $labels.reason }}."

      - alert: ShiftwatchSeriesCapReached
        expr: rate(shiftwatch_points_skipped_total{reason="series_cap"}[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} turns new series away. Raise max_series, or drop the label that churns."

      - alert: ShiftwatchCommitsFailing
        expr: rate(shiftwatch_commit_failures_total[5m]) > 0
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot commit. Look at its disk and its brokers."

      - alert: ShiftwatchDeliveryFailing
        expr: shiftwatch_sink_up == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot deliver alerts to {{ $labels.sink }}."

      - alert: ShiftwatchNotificationsRefused
        expr: increase(shiftwatch_notifications_total{outcome="refused"}[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.sink }} refused notifications, which were dropped."

      - alert: ShiftwatchReloadFailed
        expr: shiftwatch_config_last_reload_successful == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} runs on its old config. Its log says what is wrong with the new one."
