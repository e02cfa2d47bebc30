"""Simulated radio sensors, Mosquitto, gateway, worker and InfluxDB. By the payloads' times, days pass in seconds."""

import time
from functools import partial

import pytest

from analytics.worker.service import Worker
from daq.gateway import Gateway
from simulators import Farm, parse_scenario
from simulators.instruments.radio import RadioSensor
from simulators.radio import Air
from tests.support.farms import DAY, fault, make_site
from tests.support.processes import wait_for
from tests.support.radios import publisher

DAYS, LEAK_FROM = 8, 5.5
SCENARIO = '[[irrigations]]\nat = "6 h"\nevery = "1 d"\nduration = "4 h"\n'
SCENARIO += fault("leak", f"{LEAK_FROM} d", lateral="leaky", size=0.25, position="40 m")
INSTRUMENTS = {
    "head": ("the-things-stack", "v3/farm@ttn/devices/{}/up", "kPa"),
    "tail": ("chirpstack", "application/7/device/{}/event/up", "bar"),
    "meter": ("zigbee2mqtt", "zigbee2mqtt/{}", "L"),
}


def radio_farm(folder, mosquitto, influxdb):
    top = f'mqtt.url = "{mosquitto.url}"\ninfluxdb = {{ url = "{influxdb.url}", database = "farm" }}\n'
    top += f'buses.radio.port = "{mosquitto.url}"\n'
    for lateral in ("sound", "leaky"):
        top += f'[laterals.{lateral}]\ntape = "t"\nlength = "100 m"\n'
        top += "".join(f'{role} = "{lateral}-{role}.value"\n' for role in INSTRUMENTS)
        for role, (profile, topic, unit) in INSTRUMENTS.items():
            name = f"{lateral}-{role}"
            top += f'[devices.{name}]\nbus = "radio"\nprofile = "{profile}"\ntopic = "{topic.format(name)}"\n'
            top += f'reports_every = "10 min"\npoints.value.unit = "{unit}"\n'
    return make_site(folder, names=(), top=top)


def test_a_leak_is_found_through_lost_late_and_repeated_reports(tmp_path, mosquitto, influxdb):
    site, start = radio_farm(tmp_path, mosquitto, influxdb), round(time.time()) - DAYS * DAY
    farm = Farm(site, parse_scenario(SCENARIO), start)

    def shown(lateral, role):
        return {"value": getattr(farm.read(lateral, air.now), role)}

    sensors = {name: RadioSensor(device, partial(shown, *name.split("-"))) for name, device in site.devices.items()}
    air = Air(sensors, start, lost=0.1, late=0.1, repeated=0.1)
    sent = list(air.until(start + DAYS * DAY))
    reports = {each for each in sent if each.has_time}
    assert len(reports) < 0.92 * 6 * DAYS * 144 < 0.98 * len(sent)

    with Worker(site, site.mqtt), Gateway(site, site.mqtt) as gateway, publisher(mosquitto.port) as publish:
        wait_for(lambda: gateway.health().buses["radio"].connected, "the subscription")
        for number, each in enumerate(sent, 1):
            publish(each.topic, each.payload, wait=number % 100 == 0 or number == len(sent))

        def stored():
            return sum(row["count"] for row in influxdb.query("SELECT count(value) FROM reading"))

        wait_for(lambda: stored() >= len(reports), "every report in InfluxDB")
        alerts = wait_for(lambda: influxdb.query("SELECT * FROM alert"), "the alert in InfluxDB")
        wait_for(lambda: len(influxdb.query("SELECT volume_l FROM irrigation")) >= 2 * DAYS, "every irrigation")
    assert stored() == len(reports)
    [leak] = alerts
    assert (leak["lateral"], leak["kind"], leak["open"]) == ("leaky", "leak", 1)
    assert LEAK_FROM < (leak["time"] / 1e6 - start) / DAY < DAYS
    assert leak["position_m"] == pytest.approx(40, abs=20)
    [water] = influxdb.query("SELECT sum(volume_l) FROM irrigation WHERE lateral = 'sound'")
    assert water["sum"] == pytest.approx(farm.truth("sound", air.now).volume, rel=0.03)
