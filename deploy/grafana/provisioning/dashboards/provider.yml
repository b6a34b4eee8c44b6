apiVersion: 1
providers:
  - name: spillwatch
    type: file
    options:
      path: /etc/grafana/provisioning/dashboards
