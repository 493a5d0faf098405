# A Dask cluster with TLS and the service, for a Prefect server that you already run.
# docs/how-to/clusters.md lists the image, volumes and secrets that it expects.
apiVersion: v1
kind: ConfigMap
metadata:
  name: msdask-environment
data:
  DASK_DISTRIBUTED__COMM__REQUIRE_ENCRYPTION: "True"
  DASK_DISTRIBUTED__COMM__TLS__CA_FILE: /tls/ca.pem
  DASK_DISTRIBUTED__COMM__TLS__SCHEDULER__CERT: /tls/cert.pem
  DASK_DISTRIBUTED__COMM__TLS__SCHEDULER__KEY: /tls/key.pem
  DASK_DISTRIBUTED__COMM__TLS__WORKER__CERT: /tls/cert.pem
  DASK_DISTRIBUTED__COMM__TLS__WORKER__KEY: /tls/key.pem
  DASK_DISTRIBUTED__COMM__TLS__CLIENT__CERT: /tls/cert.pem
  DASK_DISTRIBUTED__COMM__TLS__CLIENT__KEY: /tls/key.pem
  DASK_DISTRIBUTED__WORKER__MEMORY__PAUSE: "False"
---
apiVersion: v1
kind: Service
metadata:
  name: msdask-scheduler
spec:
  selector: {app: msdask-scheduler}
  ports:
    - {name: dask, port: 8786}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: msdask-scheduler
spec:
  replicas: 1
  strategy: {type: Recreate}
  selector:
    matchLabels: {app: msdask-scheduler}
  template:
    metadata:
      labels: {app: msdask-scheduler}
    spec:
      automountServiceAccountToken: false
      securityContext: {runAsNonRoot: true, runAsUser: 1000, fsGroup: 1000}
      containers:
        - name: scheduler
          image: msdask:0.2.1
          # The dashboard has no login, so it is left to `kubectl port-forward`.
          command: [dask, scheduler, --protocol, tls, --port, "8786", --dashboard-address, "127.0.0.1:8787"]
          envFrom:
            - configMapRef: {name: msdask-environment}
          resources:
            requests: {cpu: 500m, memory: 1Gi}
          volumeMounts:
            - {name: tls, mountPath: /tls, readOnly: true}
      volumes:
        - name: tls
          secret: {secretName: msdask-tls, defaultMode: 0440}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: msdask-worker
spec:
  replicas: 4
  selector:
    matchLabels: {app: msdask-worker}
  template:
    metadata:
      labels: {app: msdask-worker}
    spec:
      automountServiceAccountToken: false
      securityContext: {runAsNonRoot: true, runAsUser: 1000, fsGroup: 1000}
      containers:
        - name: worker
          image: msdask:0.2.1
          command: [dask, worker, "tls://msdask-scheduler:8786", --nthreads, "1", --memory-limit, 4GB, --no-dashboard]
          envFrom:
            - configMapRef: {name: msdask-environment}
          resources:
            requests: {cpu: "1", memory: 4Gi}
            limits: {memory: 4Gi}
          volumeMounts:
            - {name: tls, mountPath: /tls, readOnly: true}
            - {name: inbox, mountPath: /inbox, readOnly: true}
            - {name: data, mountPath: /data}
      volumes:
        - name: tls
          secret: {secretName: msdask-tls, defaultMode: 0440}
        - name: inbox
          persistentVolumeClaim: {claimName: msdask-inbox, readOnly: true}
        - name: data
          persistentVolumeClaim: {claimName: msdask-data}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: msdask-service
spec:
  replicas: 1
  strategy: {type: Recreate}
  selector:
    matchLabels: {app: msdask-service}
  template:
    metadata:
      labels: {app: msdask-service}
    spec:
      automountServiceAccountToken: false
      securityContext: {runAsNonRoot: true, runAsUser: 1000, fsGroup: 1000}
      terminationGracePeriodSeconds: 60
      containers:
        - name: service
          image: msdask:0.2.1
          # Its page is left to `kubectl port-forward deployment/msdask-service 4201`.
          command: [msdask, serve]
          args:
            - --inbox=/inbox
            - --store=/data/store.zarr
            - --out=/data/results
            - --config=/data/study.toml
            - --scheduler=tls://msdask-scheduler:8786
          envFrom:
            - configMapRef: {name: msdask-environment}
            - secretRef: {name: msdask-prefect}
          resources:
            requests: {cpu: 500m, memory: 2Gi}
          volumeMounts:
            - {name: tls, mountPath: /tls, readOnly: true}
            - {name: inbox, mountPath: /inbox, readOnly: true}
            - {name: data, mountPath: /data}
      volumes:
        - name: tls
          secret: {secretName: msdask-tls, defaultMode: 0440}
        - name: inbox
          persistentVolumeClaim: {claimName: msdask-inbox, readOnly: true}
        - name: data
          persistentVolumeClaim: {claimName: msdask-data}
