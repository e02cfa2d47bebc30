"""Sensors that publish for themselves to an MQTT broker: payloads, one sensor's reports, the connection, the bus."""
