# Results on S3, certificates for Dask, a password for Prefect, and as many workers as the work needs.
results:
  s3:
    url: s3://plant/sweeps
    endpoint: https://s3.example.org
    region: us-east-1
    existingSecret: s3-keys
dask:
  tls: {existingSecret: dask-tls}
prefect:
  auth: {existingSecret: prefect-auth}
worker:
  autoscaling: {enabled: true, maxReplicas: 50}
