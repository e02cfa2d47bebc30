# InfluxQL, which InfluxDB 1.x speaks, and 2.x with a token in this header.
apiVersion: 1
datasources:
  - name: Dripwatch
    uid: dripwatch
    type: influxdb
    access: proxy
    url: http://influxdb:8086
    jsonData:
      dbName: farm
      httpHeaderName1: Authorization
    secureJsonData:
      httpHeaderValue1: Token $INFLUXDB_TOKEN
