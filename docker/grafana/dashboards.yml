apiVersion: 1
providers:
  - name: stream-worker
    type: file
    options:
      path: /etc/grafana/dashboards
