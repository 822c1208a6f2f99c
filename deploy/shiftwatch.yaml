# The image's own config. Mount another over /etc/shiftwatch/shiftwatch.yaml.
http:
  listen: 0.0.0.0:9470
  token: ${SHIFTWATCH_TOKEN}
storage:
  data_dir: /data
