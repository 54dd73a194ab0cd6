apiVersion: apps/v1
kind: Deployment
metadata:
  name: kwhbank-http
spec:
  replicas: 2
  selector:
    matchLabels: {app.kubernetes.io/name: kwhbank, app.kubernetes.io/component: http}
  template:
    metadata:
      labels: {app.kubernetes.io/name: kwhbank, app.kubernetes.io/component: http}
      annotations: {prometheus.io/scrape: "true", prometheus.io/port: "8000"}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      terminationGracePeriodSeconds: 30
      securityContext: {runAsNonRoot: true, seccompProfile: {type: RuntimeDefault}}
      volumes: [{name: tmp, emptyDir: {}}]
      containers:
        - name: kwhbank
          image: kwhbank
          args: [serve, --host=0.0.0.0, --role=http]
          envFrom: [{secretRef: {name: kwhbank}}]
          # Named here too, so that a pod without it fails and does not start a SQLite file.
          env:
            - name: KWHBANK_DATABASE
              valueFrom: {secretKeyRef: {name: kwhbank, key: KWHBANK_DATABASE}}
          ports: [{name: http, containerPort: 8000}]
          startupProbe: {httpGet: {path: /healthz, port: http}, periodSeconds: 2, failureThreshold: 60}
          livenessProbe: {httpGet: {path: /healthz, port: http}, timeoutSeconds: 10}
          readinessProbe: {httpGet: {path: /readyz, port: http}, timeoutSeconds: 10}
          resources: {requests: {cpu: 250m, memory: 256Mi}, limits: {memory: 1Gi}}
          volumeMounts: [{name: tmp, mountPath: /tmp}]
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
---
apiVersion: v1
kind: Service
metadata:
  name: kwhbank
spec:
  selector: {app.kubernetes.io/name: kwhbank, app.kubernetes.io/component: http}
  ports: [{name: http, port: 80, targetPort: http}]
