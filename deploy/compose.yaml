# Not yet run. It needs four secrets in deploy/.env; docs/operations.md shows how.
name: dripwatch

services:
  dripwatch:
    build: { context: .., dockerfile: deploy/Dockerfile }
    restart: unless-stopped
    depends_on: [mosquitto, influxdb]
    environment:
      MQTT_PASSWORD: ${MQTT_PASSWORD:?}
      INFLUXDB_TOKEN: ${INFLUXDB_TOKEN:?}
      DASHBOARD_PASSWORD: ${DASHBOARD_PASSWORD:?}
    devices: ["${SERIAL_PORT:-/dev/ttyUSB0}:/dev/ttyUSB0"]
    ports: ["127.0.0.1:8080:8080"]
    volumes:
      - ./compose-site.toml:/etc/dripwatch/site.toml:ro
      - dripwatch:/var/lib/dripwatch

  mosquitto:
    image: eclipse-mosquitto:2
    restart: unless-stopped
    environment:
      MQTT_PASSWORD: ${MQTT_PASSWORD:?}
    command:
      - sh
      - -ec
      - |
        rm -f /tmp/passwords
        mosquitto_passwd -c -b /tmp/passwords dripwatch "$$MQTT_PASSWORD"
        chown mosquitto /tmp/passwords
        printf 'listener 1883\npassword_file /tmp/passwords\n' > /tmp/mosquitto.conf
        exec mosquitto -c /tmp/mosquitto.conf
    ports: ["127.0.0.1:1883:1883"]

  influxdb:
    image: influxdb:2
    restart: unless-stopped
    environment:
      DOCKER_INFLUXDB_INIT_MODE: setup
      DOCKER_INFLUXDB_INIT_USERNAME: admin
      DOCKER_INFLUXDB_INIT_PASSWORD: ${ADMIN_PASSWORD:?}
      DOCKER_INFLUXDB_INIT_ORG: dripwatch
      DOCKER_INFLUXDB_INIT_BUCKET: farm
      DOCKER_INFLUXDB_INIT_ADMIN_TOKEN: ${INFLUXDB_TOKEN:?}
    volumes: ["influxdb:/var/lib/influxdb2"]

  grafana:
    image: grafana/grafana
    restart: unless-stopped
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${ADMIN_PASSWORD:?}
      INFLUXDB_TOKEN: ${INFLUXDB_TOKEN:?}
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./grafana/provisioning:/etc/grafana/provisioning:ro
      - ./grafana/dashboards:/etc/grafana/dripwatch:ro
      - grafana:/var/lib/grafana

volumes:
  dripwatch:
  influxdb:
  grafana:
