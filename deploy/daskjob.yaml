# A search under the Dask Kubernetes operator:  kubectl apply -f deploy/daskjob.yaml
# Set the image to yours (see Containerfile), and the claim to a ReadWriteMany volume that holds
# the input and that user 1000 may write to. To resume, delete the DaskJob and apply this again.
#
# A scheduler runs any code that it is sent, so this policy closes all ports to all but the job's
# own pods and the operator. It needs a network plugin that enforces policies.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: gclean
spec:
  podSelector:
    matchLabels: {dask.org/cluster-name: gclean}
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels: {dask.org/cluster-name: gclean}
        - namespaceSelector:
            matchLabels: {kubernetes.io/metadata.name: dask-operator}
          podSelector:
            matchLabels: {app.kubernetes.io/name: dask-kubernetes-operator}
---
apiVersion: kubernetes.dask.org/v1
kind: DaskJob
metadata:
  name: gclean
spec:
  job:
    spec:
      restartPolicy: Never
      volumes: &volumes
        - name: data
          persistentVolumeClaim: {claimName: gclean-data}
      containers:
        - name: run
          image: &image gclean_dist:latest
          args: [gclean, run, /data/galaxy.h5, --out, /data/galaxy.zarr,
                 --scheduler, $(DASK_SCHEDULER_ADDRESS)]
          # The operator starts this pod without waiting for the scheduler's, which may first
          # need a new node and the image. Dask by itself would give up after 30 s.
          env:
            - {name: DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT, value: 30 minutes}
          resources:
            requests: {cpu: "1", memory: 2Gi}
          volumeMounts: &mounts
            - {name: data, mountPath: /data}
  cluster:
    spec:
      worker:
        replicas: 16
        spec:
          volumes: *volumes
          containers:
            - name: worker
              image: *image
              args: [dask, worker, --name, $(DASK_WORKER_NAME), --nthreads, "1"]
              resources:
                requests: {cpu: "1", memory: 1Gi}
                limits: {memory: 2Gi}
              volumeMounts: *mounts
      scheduler:
        spec:
          containers:
            - name: scheduler
              image: *image
              args: [dask, scheduler]
              ports:
                - {name: tcp-comm, containerPort: 8786, protocol: TCP}
                - {name: http-dashboard, containerPort: 8787, protocol: TCP}
              readinessProbe:
                httpGet: {port: http-dashboard, path: /health}
        service:
          type: ClusterIP
          selector: {dask.org/cluster-name: gclean, dask.org/component: scheduler}
          ports:
            - {name: tcp-comm, protocol: TCP, port: 8786, targetPort: tcp-comm}
            - {name: http-dashboard, protocol: TCP, port: 8787, targetPort: http-dashboard}
