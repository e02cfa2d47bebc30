"""Simulator, serial port, gateway, Mosquitto, worker, InfluxDB: real processes in real time."""

import csv
import io

import pytest

from simulators import Simulator, parse_scenario
from tests.support.farms import write_site
from tests.support.processes import dripwatch, dripwatch_json, running, wait_for
from tests.support.servers import Subscriber

SCENARIO = """
instruments.meter_resolution = "0.01 L"
conditions.pump_wander = 0.002
irrigations = [{ duration = "1 h", filled = true }]
"""


def test_from_a_gauge_to_influxdb_and_an_alert(tmp_path, mosquitto, influxdb):
    top = f'mqtt.url = "{mosquitto.url}"\ninfluxdb = {{ url = "{influxdb.url}", database = "farm" }}'
    site = write_site(tmp_path, names=["sound", "leaky", "clogged"], top=top, port="tty")
    with (
        Simulator(site, parse_scenario(SCENARIO)) as simulator,
        Subscriber(mosquitto.port) as subscriber,
        running(tmp_path / "worker.log", "analyze", site),
        running(tmp_path / "gateway.log", "acquire", site),
    ):
        wait_for(
            lambda: subscriber.payloads("/laterals/sound") and subscriber.payloads("/readings/bus"),
            "readings",
        )
        simulator.inject("leaky", "leak", 0.2, 40)
        simulator.inject("clogged", "clog", 0.3)
        wait_for(lambda: len({alert["id"] for alert in subscriber.payloads("/alerts/")}) >= 2, "two alerts", 240)
        query = "SELECT * FROM lateral WHERE lateral = 'sound' AND flow_timed_lph > 0"
        result = wait_for(lambda: influxdb.query(query), "a timed flow")[-1]
        truth = simulator.truth("sound")
        assert (result["flow_timed_lph"], result["flow_cumulative_lph"]) == pytest.approx(
            (truth.flow, truth.flow), rel=0.01
        )
        assert -1 < result["reduction_pct"] < 4
        assert {(a["lateral"], a["kind"]) for a in subscriber.payloads("/alerts/")} == {
            ("leaky", "leak"),
            ("clogged", "clog"),
        }
        wait_for(lambda: len(influxdb.query("SELECT * FROM alert")) == 2, "the alerts in InfluxDB")
        head = influxdb.query(
            "SELECT last(value) FROM reading WHERE site = 'farm' AND device = 'd1' AND point = 'head'"
        )
        assert head[0]["last"] == pytest.approx(truth.head, abs=0.3)
        leak = next(alert for alert in dripwatch_json("alerts", site)["alerts"] if alert["kind"] == "leak")
        assert dripwatch_json("alerts", site, "--ack", leak["id"][:6])["alerts"][0]["acknowledged_at"]
        with Subscriber(mosquitto.port, "dripwatch/farm/alerts/#") as late:
            wait_for(
                lambda: len(late.messages) >= 2 and any(a["acknowledged_at"] for _, a in late.messages),
                "open alerts",
            )
    with Subscriber(mosquitto.port, "dripwatch/farm/status/+") as late:
        wait_for(
            lambda: [status["state"] for _, status in late.messages] == ["offline", "offline"],
            "both to go offline",
        )
    rows = list(csv.DictReader(io.StringIO(dripwatch("export", site, "readings").stdout)))
    assert len(rows) > 1000
    assert {row["unit"] for row in rows} == {"m", "L"}
