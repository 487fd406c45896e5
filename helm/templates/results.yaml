{{- with .Values.results.volume }}
{{- if not (or $.Values.results.s3.url .existingClaim) }}
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  {{- include "bsmsweep.metadata" (list $ "results") | nindent 2 }}
  annotations:
    helm.sh/resource-policy: keep  # uninstalling must not delete results
spec:
  accessModes: [{{ .accessMode }}]
  {{- with .storageClass }}
  storageClassName: {{ quote . }}
  {{- end }}
  resources:
    requests: {storage: {{ quote .size }}}
{{- end }}
{{- end }}
