"""A simulated farm through gateway, Mosquitto, worker and InfluxDB: its past from the queue, its present live."""

import shutil
import time
from contextlib import ExitStack, closing
from itertools import groupby

import pytest

from daq.spool import Spool
from dripcore.messages import Cycle
from dripcore.readings import Reading
from dripwatch import wiring
from simulators import Simulator, parse_scenario
from tests.support.farms import CONFIG, DAY
from tests.support.processes import wait_for
from tests.support.servers import Subscriber

PAST_S = 6 * DAY + 2.9 * 3600  # `east` is running, and has leaked since its last irrigation
SCENARIO = """
irrigations = [{ every = "1 d", duration = "90 min", at_once = 1, overlap = "2 min" }]
faults = [{ kind = "cut", zone = "east", at = "5 d", size = 6, position = "120 m" }]
"""


def queue_the_past(site, farm):
    """As a gateway would have, with its link down."""
    subjects = site.subjects()
    with closing(Spool(site)) as spool:
        for moment, samples in groupby(farm.samples(PAST_S, 120, skip_rest=True), key=lambda sample: sample.time):
            readings = [
                Reading(*point.split("."), moment, getattr(sample, role), {"meter": "L", "valve": None}.get(role, "m"))
                for sample in samples
                for role, point in subjects[sample[1]].instruments.items()
            ]
            spool.pending.append(Cycle("yard", moment, readings))
        spool.commit()


def test_a_zones_leak_is_found_from_the_stations_meter(tmp_path, mosquitto, influxdb):
    path = shutil.copy(CONFIG / "farm/site.toml", tmp_path)
    with (tmp_path / "site.toml").open("a") as site_file:
        site_file.write(f'[mqtt]\nurl = "{mosquitto.url}"\n[influxdb]\nurl = "{influxdb.url}"\ndatabase = "farm"\n')
    with ExitStack() as stack:
        simulator = stack.enter_context(Simulator(path, parse_scenario(SCENARIO), start=time.time() - PAST_S))
        site, subscriber = simulator.site, stack.enter_context(Subscriber(mosquitto.port, "dripwatch/farm/alerts/#"))
        queue_the_past(site, simulator.farm)
        live_from = time.time()
        wiring.worker(site, stack)
        wiring.gateway(site, stack)

        live = f"SELECT * FROM reading WHERE device = 'controller' AND time > {int(live_from * 1e9)} LIMIT 4"
        valves = wait_for(lambda: len(rows := influxdb.query(live)) == 4 and rows, "live readings in InfluxDB", 60)
        assert {row["point"]: row["value"] for row in valves} == {"north": 0, "east": 1, "south": 0, "garden": 0}

        leak = wait_for(lambda: subscriber.payloads("/alerts/"), "an alert")[-1]
        assert (leak["kind"], leak["station"], leak["zone"], leak["lateral"]) == ("leak", "well", "east", None)
        assert len({alert["id"] for alert in subscriber.payloads("/alerts/")}) == 1
        stored = wait_for(lambda: influxdb.query("SELECT * FROM alert"), "the alert in InfluxDB")
        assert {(row["kind"], row["zone"]) for row in stored} == {("leak", "east")}
        runs = influxdb.query("SELECT * FROM zone_irrigation WHERE zone = 'north'")
        assert sum(run["volume_l"] for run in runs) == pytest.approx(simulator.truth("north").volume, rel=0.05)
