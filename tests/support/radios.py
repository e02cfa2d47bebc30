"""Sensors that publish: each source's payload, in the form that its documentation gives, and a client to send them."""

import json
from contextlib import contextmanager
from datetime import UTC, datetime

import paho.mqtt.client as paho


def _utc(time, form):
    return f"{datetime.fromtimestamp(time, UTC):{form}}"


def things_stack(time, kpa, count=7):
    uplink = {"f_port": 2, "frm_payload": "AAE=", "decoded_payload": {"pressure": kpa}}
    uplink |= {"f_cnt": count} if count else {}
    uplink["rx_metadata"] = [{"time": "2021-01-01T00:00:00Z", "timestamp": 1700000000, "rssi": -90}]
    at = _utc(time, "%Y-%m-%dT%H:%M:%S.%f000Z")
    return json.dumps({"end_device_ids": {"device_id": "n"}, "received_at": at, "uplink_message": uplink})


def chirpstack(time, kpa, count=7, **more):
    at = _utc(time, "%Y-%m-%dT%H:%M:%S.%f000+00:00")
    return json.dumps({"time": at, "deviceInfo": {"devEui": "a8"}, "fCnt": count, "object": {"pressure": kpa, **more}})


def tasmota(time, kpa):
    return json.dumps({"Time": _utc(time, "%Y-%m-%dT%H:%M:%S"), "ANALOG": {"Range": kpa}})


def zigbee2mqtt(time, kpa):
    return json.dumps({"linkquality": 80, "pressure": kpa, "last_seen": round(time * 1000)})


# The device's topic and its point's keys; the topic of a report, and its payload from a time and a pressure.
SOURCES = {
    "the-things-stack": ("v3/farm@ttn/devices/n/up", "", "v3/farm@ttn/devices/n/up", things_stack),
    "chirpstack": ("application/+/device/a8/event/#", "", "application/7/device/a8/event/up", chirpstack),
    "esphome": ("tail-node", "", "tail-node/sensor/pressure/state", lambda _time, kpa: f"{kpa:.2f}"),
    "zigbee2mqtt": ("zigbee2mqtt/east/tail", "", "zigbee2mqtt/east/tail", zigbee2mqtt),
    "tasmota": ("tele/tail/SENSOR", ', field = "ANALOG.Range"', "tele/tail/SENSOR", tasmota),
}


def source_keys(profile):
    topic, keys, _, _ = SOURCES[profile]
    return f'profile = "{profile}"\ntopic = "{topic}"\npoints.pressure = {{ unit = "kPa"{keys} }}\n'


@contextmanager
def publisher(port, username=None, password=None, ca_file=None):
    """Gives publish(topic, payload), which waits for the broker's answer unless told not to."""
    client = paho.Client(paho.CallbackAPIVersion.VERSION2)
    client.username_pw_set(username, password)
    if ca_file:
        client.tls_set(str(ca_file))
    client.connect("127.0.0.1", port)
    client.loop_start()

    def publish(topic, payload, retain=False, wait=True):
        sent = client.publish(topic, payload, qos=1, retain=retain)
        if wait:
            sent.wait_for_publish(30)

    try:
        yield publish
    finally:
        client.disconnect()
        client.loop_stop()
