# Prefect behind an ingress, on an existing database, with results on an existing claim.
prefect:
  auth: {existingSecret: prefect-auth}
  ingress: {enabled: true, className: public, host: sweeps.example.org, tlsSecret: sweeps-tls}
postgresql: {externalHost: db.example.org, port: 6432, existingSecret: database}
results:
  volume: {existingClaim: shared}
serviceAccount: {name: sweeps}
networkPolicy:
  prefectClients:
    - namespaceSelector: {matchLabels: {kubernetes.io/metadata.name: ingress}}
  schedulerClients:
    - podSelector: {matchLabels: {app: notebook}}
  metricsClients:
    - namespaceSelector: {matchLabels: {kubernetes.io/metadata.name: monitoring}}
