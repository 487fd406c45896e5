{{- if .Values.networkPolicy.enabled }}
{{- $policy := .Values.networkPolicy }}
{{- /* For each pod, its open ports: which of the release's pods may call, and which others. */}}
{{- $metrics := dict "port" 8787 "others" $policy.metricsClients }}
{{- $open := dict "runner" list }}
{{- $_ := set $open "scheduler" (list (dict "port" 8786 "own" (list "runner" "worker") "others" $policy.schedulerClients) $metrics) }}
{{- $_ = set $open "worker" (list (dict "port" 8788 "own" (list "scheduler" "worker")) $metrics) }}
{{- if not .Values.prefect.externalUrl }}
{{- $_ = set $open "prefect" (list (dict "port" 4200 "own" (list "runner") "others" $policy.prefectClients)) }}
{{- end }}
{{- if include "bsmsweep.hasDatabase" . }}
{{- $_ = set $open "postgresql" (list (dict "port" .Values.postgresql.port "own" (list "prefect"))) }}
{{- end }}
{{- range $component, $ports := $open }}
{{- $rules := list }}
{{- range $ports }}
{{- $peers := .others | default list }}
{{- range .own }}
{{- $peers = append $peers (dict "podSelector" (dict "matchLabels" (include "bsmsweep.selector" (list $ .) | fromYaml))) }}
{{- end }}
{{- /* A rule without peers would admit everyone. */}}
{{- if $peers }}
{{- $rules = append $rules (dict "from" $peers "ports" (list (dict "port" .port "protocol" "TCP"))) }}
{{- end }}
{{- end }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  {{- include "bsmsweep.metadata" (list $ $component) | nindent 2 }}
spec:
  podSelector:
    matchLabels:
      {{- include "bsmsweep.selector" (list $ $component) | nindent 6 }}
  policyTypes: [Ingress]
  ingress:
    {{- toYaml $rules | nindent 4 }}
{{- end }}
{{- end }}
