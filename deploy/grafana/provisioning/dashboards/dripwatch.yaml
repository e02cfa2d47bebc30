apiVersion: 1
providers:
  - name: Dripwatch
    type: file
    options:
      path: /etc/grafana/dripwatch
