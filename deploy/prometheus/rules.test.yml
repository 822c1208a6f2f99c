# Run with: promtool test rules deploy/prometheus/rules.test.yml
rule_files: [service.rules.yml, series.rules.yml]
evaluation_interval: 1m

tests:
  - name: a worker that stays down is reported, and one that restarts is not
    interval: 1m
    input_series:
      - series: 'up{job="shiftwatch", instance="a:9470"}'
        values: 1 0 1 0x10
    alert_rule_test:
      - {alertname: ShiftwatchDown, eval_time: 2m, exp_alerts: []}
      - alertname: ShiftwatchDown
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: critical, job: shiftwatch, instance: "a:9470"}
            exp_annotations:
              summary: shiftwatch at a:9470 cannot be scraped.

  - name: no worker at all is reported
    interval: 1m
    input_series:
      - series: 'up{job="shiftwatch", instance="a:9470"}'
        values: 1 1 stale
    alert_rule_test:
      - {alertname: ShiftwatchDown, eval_time: 1m, exp_alerts: []}
      - alertname: ShiftwatchDown
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: critical, job: shiftwatch}
            exp_annotations:
              summary: shiftwatch cannot be scraped.

  - name: a restore may take some minutes
    interval: 1m
    input_series:
      - series: 'shiftwatch_ready{job="shiftwatch", instance="a:9470"}'
        values: 0x20
    alert_rule_test:
      - {alertname: ShiftwatchNotReady, eval_time: 9m, exp_alerts: []}
      - alertname: ShiftwatchNotReady
        eval_time: 11m
        exp_alerts:
          - exp_labels: {severity: critical, job: shiftwatch, instance: "a:9470"}
            exp_annotations:
              summary: a:9470 is still restoring, or cannot reach its log.

  - name: only a lasting lag is reported
    interval: 1m
    input_series:
      - series: 'shiftwatch_lag_seconds{job="shiftwatch", instance="a:9470"}'
        values: 300 300 0 120x10
    alert_rule_test:
      - {alertname: ShiftwatchLagging, eval_time: 6m, exp_alerts: []}
      - alertname: ShiftwatchLagging
        eval_time: 9m
        exp_alerts:
          - exp_labels: {severity: warning, job: shiftwatch, instance: "a:9470"}
            exp_annotations:
              summary: a:9470 is 2m 0s behind, and so are its alerts.

  - name: input that stops is reported
    interval: 1m
    input_series:
      - series: 'shiftwatch_points_total{job="shiftwatch", instance="a:9470"}'
        values: 0+60x10 600x80
      - series: 'shiftwatch_series{job="shiftwatch", instance="a:9470"}'
        values: 5x90
    alert_rule_test:
      - {alertname: ShiftwatchNoInput, eval_time: 30m, exp_alerts: []}
      - alertname: ShiftwatchNoInput
        eval_time: 80m
        exp_alerts:
          - exp_labels: {severity: warning, job: shiftwatch}
            exp_annotations:
              summary: No point has been charted for an hour.

  - name: late points are reported, but not repeats or a rare bad line
    interval: 1m
    input_series:
      - series: 'shiftwatch_points_total{job="shiftwatch", instance="a:9470"}'
        values: 0+6000x30
      - series: 'shiftwatch_points_skipped_total{job="shiftwatch", instance="a:9470", reason="late"}'
        values: 0+120x30
      - series: 'shiftwatch_points_skipped_total{job="shiftwatch", instance="a:9470", reason="repeat"}'
        values: 0+6000x30
      - series: 'shiftwatch_points_skipped_total{job="shiftwatch", instance="a:9470", reason="unreadable"}'
        values: 0+1x30
    alert_rule_test:
      - {alertname: ShiftwatchDroppingPoints, eval_time: 5m, exp_alerts: []}
      - alertname: ShiftwatchDroppingPoints
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, job: shiftwatch, reason: late}
            exp_annotations:
              summary: 2 points a second are skipped as late.

  - name: one series turned away is reported
    interval: 1m
    input_series:
      - series: 'shiftwatch_points_skipped_total{job="shiftwatch", instance="a:9470", reason="series_cap"}'
        values: 0x5 1x5
    alert_rule_test:
      - {alertname: ShiftwatchSeriesCapReached, eval_time: 4m, exp_alerts: []}
      - alertname: ShiftwatchSeriesCapReached
        eval_time: 8m
        exp_alerts:
          - exp_labels: {severity: warning, job: shiftwatch, instance: "a:9470", reason: series_cap}
            exp_annotations:
              summary: a:9470 turns new series away. Raise max_series, or drop the label that churns.

  - name: one failed commit is not reported, and many are
    interval: 1m
    input_series:
      - series: 'shiftwatch_commit_failures_total{job="shiftwatch", instance="a:9470"}'
        values: 0 1x14 2+5x20
    alert_rule_test:
      - {alertname: ShiftwatchCommitsFailing, eval_time: 13m, exp_alerts: []}
      - alertname: ShiftwatchCommitsFailing
        eval_time: 30m
        exp_alerts:
          - exp_labels: {severity: critical, job: shiftwatch, instance: "a:9470"}
            exp_annotations:
              summary: a:9470 cannot commit. Look at its disk and its brokers.

  - name: a sink that stays down is reported
    interval: 1m
    input_series:
      - series: 'shiftwatch_sink_up{job="shiftwatch", instance="a:9470", sink="webhook-chat"}'
        values: 0 0 1 0x10
    alert_rule_test:
      - {alertname: ShiftwatchDeliveryFailing, eval_time: 6m, exp_alerts: []}
      - alertname: ShiftwatchDeliveryFailing
        eval_time: 9m
        exp_alerts:
          - exp_labels: {severity: critical, job: shiftwatch, instance: "a:9470", sink: webhook-chat}
            exp_annotations:
              summary: a:9470 cannot deliver alerts to webhook-chat.

  - name: a dropped notification is reported
    interval: 1m
    input_series:
      - series: 'shiftwatch_notifications_total{job="shiftwatch", instance="a:9470", sink="webhook-chat", outcome="refused"}'
        values: 0x5 1x5
    alert_rule_test:
      - {alertname: ShiftwatchNotificationsRefused, eval_time: 4m, exp_alerts: []}
      - alertname: ShiftwatchNotificationsRefused
        eval_time: 8m
        exp_alerts:
          - exp_labels: {severity: warning, job: shiftwatch, instance: "a:9470", sink: webhook-chat, outcome: refused}
            exp_annotations:
              summary: webhook-chat refused notifications, which were dropped.

  - name: a failed reload is reported
    interval: 1m
    input_series:
      - series: 'shiftwatch_config_last_reload_successful{job="shiftwatch", instance="a:9470"}'
        values: 1 1 0x10
    alert_rule_test:
      - {alertname: ShiftwatchReloadFailed, eval_time: 1m, exp_alerts: []}
      - alertname: ShiftwatchReloadFailed
        eval_time: 9m
        exp_alerts:
          - exp_labels: {severity: warning, job: shiftwatch, instance: "a:9470"}
            exp_annotations:
              summary: a:9470 runs on its old config. Its log says what is wrong with the new one.

  - name: a series' alert outlasts a failed scrape, and ends with the alert
    interval: 1m
    input_series:
      - series: 'shiftwatch_alert_firing{monitor="api", metric="latency", route="/pay"}'
        values: 0 1 stale _ 1 0
    alert_rule_test:
      - {alertname: ShiftwatchAlert, eval_time: 5m, exp_alerts: []}
      - alertname: ShiftwatchAlert
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: warning, monitor: api, metric: latency, route: /pay}
            exp_annotations:
              summary: latency needs a look, says the monitor api.
