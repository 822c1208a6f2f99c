global:
  scrape_interval: 5s
  evaluation_interval: 15s

# series.rules.yml is left out, because shiftwatch delivers those alerts to Alertmanager itself.
rule_files: [service.rules.yml]

alerting:
  alertmanagers:
    - static_configs:
        - targets: [alertmanager:9093]

scrape_configs:
  - job_name: shiftwatch
    # Keeps the `job` and `instance` of the series that are watched.
    honor_labels: true
    static_configs:
      - targets: [shiftwatch:9470]
