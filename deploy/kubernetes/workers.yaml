# A StatefulSet, because a worker's identity in Kafka is kept in its data folder.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: shiftwatch
  labels: {app.kubernetes.io/name: shiftwatch}
spec:
  # On the embedded log, which is one process with one volume, this must be 1.
  replicas: 3
  serviceName: shiftwatch-workers
  podManagementPolicy: Parallel
  selector:
    matchLabels: {app.kubernetes.io/name: shiftwatch}
  template:
    metadata:
      labels: {app.kubernetes.io/name: shiftwatch}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      # Time to write a last snapshot, which spares the next owner a replay.
      terminationGracePeriodSeconds: 90
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app.kubernetes.io/name: shiftwatch}
      containers:
        - name: shiftwatch
          image: shiftwatch
          args: [run, /etc/shiftwatch/shiftwatch.yaml]
          ports:
            - {name: http, containerPort: 9470}
          env:
            - name: SHIFTWATCH_TOKEN
              valueFrom: {secretKeyRef: {name: shiftwatch, key: token}}
            - name: POD_NAME
              valueFrom: {fieldRef: {fieldPath: metadata.name}}
            - name: POD_NAMESPACE
              valueFrom: {fieldRef: {fieldPath: metadata.namespace}}
          # A restore shows in readiness alone, so however long it takes, it causes no restart.
          startupProbe:
            httpGet: {path: /-/healthy, port: http}
            periodSeconds: 2
            failureThreshold: 60
          livenessProbe:
            httpGet: {path: /-/healthy, port: http}
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /-/ready, port: http}
            periodSeconds: 5
            timeoutSeconds: 5
          # A worker takes over the series of one that fails: leave room for them.
          resources:
            requests: {cpu: 500m, memory: 1Gi}
            limits: {memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: data, mountPath: /data}
            - {name: config, mountPath: /etc/shiftwatch, readOnly: true}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - {name: config, configMap: {name: shiftwatch}}
        - {name: tmp, emptyDir: {}}
  volumeClaimTemplates:
    - metadata: {name: data}
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 10Gi}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: shiftwatch
  labels: {app.kubernetes.io/name: shiftwatch}
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: shiftwatch}
