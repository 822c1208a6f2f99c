# For writers: any worker takes points and commands.
apiVersion: v1
kind: Service
metadata:
  name: shiftwatch
  labels: {app.kubernetes.io/name: shiftwatch}
spec:
  selector: {app.kubernetes.io/name: shiftwatch}
  ports:
    - {name: http, port: 9470, targetPort: http}
---
# For Prometheus and for links: a name for each worker, also while it restores.
apiVersion: v1
kind: Service
metadata:
  name: shiftwatch-workers
  labels: {app.kubernetes.io/name: shiftwatch}
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {app.kubernetes.io/name: shiftwatch}
  ports:
    - {name: http, port: 9470, targetPort: http}
