apiVersion: 1
providers:
  - name: hazardline
    folder: Hazardline
    type: file
    options: {path: /etc/grafana/dashboards}
