kafka:
  bootstrap_servers: kafka:9092
  client: kafka-python # the faster of the image's two
  inputs: [{topic: metrics}]
http:
  listen: 0.0.0.0:9470
  token: ${SHIFTWATCH_TOKEN}
  # Each worker shows its own series, so links must lead to the worker. Point this at your ingress.
  external_url: http://${POD_NAME}.shiftwatch-workers.${POD_NAMESPACE}.svc:9470
storage:
  data_dir: /data
notify:
  # List every Alertmanager, not a Service in front of them.
  alertmanagers: [{url: "http://alertmanager-0.alertmanager:9093", send: incidents}]
