apiVersion: 1
providers:
  - name: pmucat
    type: file
    options:
      path: /var/lib/grafana/dashboards
