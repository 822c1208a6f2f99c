kafka:
  bootstrap_servers: kafka:19092
  client: kafka-python # the faster of the image's two
http:
  listen: 0.0.0.0:9470
  token: ${SHIFTWATCH_TOKEN}
  external_url: http://localhost:9470
storage:
  data_dir: /data
notify:
  alertmanagers: [{url: "http://alertmanager:9093", send: incidents}]
incidents:
  learn_for: 0 # the simulated shop starts with a history
monitors:
  - name: latency
    match: http_latency_ms
    alert: {direction: up, labels: {severity: page}}
    spec: {upper: 260, grades: [{name: fast, max: 150}, {name: fair, max: 260}]}
  - name: errors
    match: failed_payments
    chart: p
    alert: {direction: up}
  - name: default
