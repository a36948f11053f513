# The example app, run by the Ringside image's own Node.js so that there is nothing else to build.
# Its code comes from a ConfigMap:
#
#   kubectl create configmap counter --from-file=examples/counter/app.mjs
apiVersion: apps/v1
kind: Deployment
metadata:
  name: counter
spec:
  replicas: 3
  selector:
    matchLabels:
      app: counter
  template:
    metadata:
      labels:
        app: counter
        ringside.dev/cluster: counter # This label is all that Ringside needs.
    spec:
      containers:
        - name: app
          image: ringside:dev
          command: [node, /app/app.mjs]
          env:
            - name: PORT
              value: '8080'
          volumeMounts:
            - name: app
              mountPath: /app
          securityContext:
            runAsNonRoot: true
            allowPrivilegeEscalation: false
            capabilities:
              drop: [ALL]
            seccompProfile:
              type: RuntimeDefault
      volumes:
        - name: app
          configMap:
            name: counter
