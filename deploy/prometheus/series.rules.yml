# shiftwatch's alerts by way of Prometheus. Use this or `notify.alertmanagers`, since both would page twice.
groups:
  - name: shiftwatch-series
    rules:
      - alert: ShiftwatchAlert
        # Looks back a little, so that a restart or a failed scrape does not resolve the alert.
        expr: last_over_time(shiftwatch_alert_firing[3m]) == 1
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.metric }} needs a look, says the monitor {{ $labels.monitor }}."
