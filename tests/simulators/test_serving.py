"""Whole farms and radio sensors, as a gateway or a logger would see them."""

import csv
import shutil

import pytest

from daq.commissioning import read_once
from dripcore.site import load_site
from simulators import Farm, Simulator, load_scenario, parse_scenario
from tests.support.farms import CONFIG, TAPE, fault
from tests.support.processes import dripwatch, wait_for
from tests.support.servers import Subscriber

FARM = CONFIG / "farm"
EAST_RUNS = '[[irrigations]]\nzone = "east"\nfilled = true\n'
RADIO = f"""
name = "radio"
{TAPE}
buses.air = {{ port = "URL", username = "farm", password = "secret" }}
zones.z = {{ tape = "t", length = "100 m", laterals = 10, head = "node.head", meter = "node.rate", valve = "node.on" }}
[devices.node]
bus = "air"
topic = "application/7/device/a840/event/up"
reports_every = "1 s"
points.head = {{ field = "object.head", unit = "kPa" }}
points.rate = {{ field = "object.rate", unit = "m3/h" }}
points.on = {{ field = "object.open", state = true }}
points.battery = {{ field = "object.battery", unit = "%" }}
"""


def test_a_farm_is_served_over_modbus(tmp_path):
    with Simulator(shutil.copy(FARM / "site.toml", tmp_path), parse_scenario(EAST_RUNS)) as simulator:
        simulator.inject("well", "filter", 0.2)
        shown = {f"{each.device}.{each.point}": each.value for each in read_once(simulator.site)[0]}
        well, east = simulator.truth("well"), simulator.truth("east")
    assert [shown[f"controller.{zone}"] for zone in ("north", "east", "south", "garden")] == [0, 1, 0, 0]
    gauges = ("station-gauges.before", "station-gauges.after", "inputs.ch3", "inputs.ch4", "inputs.ch1")
    assert [shown[point] for point in gauges] == pytest.approx([*well[:2], *east[:2], 0], abs=0.4)
    assert well.head - well.tail > 8


def test_radio_sensors_that_move_leave_the_sites_own_broker_and_login_alone(tmp_path, mosquitto, dripwatch_farm):
    (tmp_path / "site.toml").write_text(RADIO.replace("URL", mosquitto.url))
    with Subscriber(mosquitto.port) as own:
        farm = dripwatch_farm(tmp_path / "site.toml")
        with Subscriber(farm.simulator.site.buses["air"].endpoint[1]) as air, Subscriber(farm.port) as gateway:
            report = wait_for(lambda: air.payloads("/event/up"))[0]["object"]
            wait_for(lambda: gateway.payloads("/readings/air"), "the gateway to pass a report on")
    assert not own.messages
    assert "secret" not in farm.simulator.site_file.read_text()
    truth = farm.simulator.truth("z")
    assert (report["head"] / 9.807, report["rate"] * 1000) == pytest.approx((truth.head, truth.flow), rel=0.02)
    assert (report["open"], report["battery"] > 20) == ("ON", True)


def test_a_farms_log_is_wide_and_holds_its_samples(tmp_path):
    (scenario := tmp_path / "plan.toml").write_text(EAST_RUNS + fault("head_code", "0 s", zone="north"))
    options = ("--scenario", scenario, "--log", tmp_path / "log.csv", "--duration", "1 h", "--interval", "10 min")
    assert "Wrote 6 simulated rows" in dripwatch("simulate", FARM / "site.toml", *options).stdout
    rows = list(csv.DictReader((tmp_path / "log.csv").read_text().splitlines()))
    assert list(rows[0])[:7] == [
        "time",
        *("well before_filter (kPa)", "well after_filter (kPa)", "well meter (m3)"),
        *("north head (kPa)", "north tail (kPa)", "north valve"),
    ]
    samples = Farm(load_site(FARM / "site.toml"), load_scenario(scenario)).samples(3600, 600)
    last, row = {sample[1]: sample for sample in samples}, rows[-1]
    written = [float(row[key]) for key in ("east head (kPa)", "well meter (m3)", "south-40 meter (L)")]
    assert written == pytest.approx(
        [last["east"].head * 9.80665, last["well"].meter / 1000, last["south-40"].meter], 1e-4
    )
    assert (row["east valve"], row["north valve"], float(row["north head (kPa)"])) == ("1", "0", -9999)
