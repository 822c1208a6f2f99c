route:
  receiver: nobody
  group_by: [alertname, monitor, metric]
receivers:
  # Alerts show at http://localhost:9093. Add a slack_configs or a pagerduty_configs here to be told of them.
  - name: nobody
