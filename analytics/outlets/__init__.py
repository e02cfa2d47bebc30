"""Where results go: InfluxDB, MQTT subscribers, Home Assistant and notices."""
