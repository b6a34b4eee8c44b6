apiVersion: 1
datasources:
  - name: Prometheus
    uid: spillwatch-prometheus
    type: prometheus
    access: proxy
    # From Grafana's environment: http://127.0.0.1:9090, or http://prometheus:9090 under Compose.
    url: $PROMETHEUS_URL
    isDefault: true
