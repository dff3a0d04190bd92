apiVersion: 1
providers:
  - name: qdecode
    type: file
    options:
      path: /etc/grafana/dashboards
