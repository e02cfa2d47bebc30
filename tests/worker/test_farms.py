"""A station and its zones in every outlet, where those who expect a lateral are never handed one."""

import csv
import io
import json
import re

import pytest

from analytics.outlets.notices import compose
from analytics.results import Irrigation
from analytics.store.records import Records
from analytics.worker.importing import import_samples
from analytics.worker.service import Worker
from dripcore.site import load_site
from simulators import Farm, parse_scenario
from tests.support.farms import CONFIG, DAY, ROOT, fault
from tests.support.gateways import stream_of
from tests.support.histories import command, deliver, held, publish, to_influxdb
from tests.support.processes import wait_for
from tests.support.servers import InfluxDb, Mosquitto, Subscriber

SCENARIO = (
    '[[irrigations]]\nstation = "well"\nat = "5 h"\nevery = "1 d"\nduration = "1 h"\npressure = "1 bar"\nat_once = 1\n'
)
SCENARIO += fault("leak", "4 d", zone="east", size=0.2)
ZONES = {"north", "east", "south", "garden"}


class Rig:
    def __init__(self, folder, broker, influxdb):
        top = f'mqtt = {{ url = "{broker.url}", home_assistant = true }}\nunits = "us"\n'
        top += f'influxdb = {{ url = "{influxdb.url}", database = "farm" }}\n'
        self.path, self.influxdb = folder / "site.toml", influxdb
        self.path.write_text(top + (CONFIG / "farm/site.toml").read_text())
        self.site = site = load_site(self.path)
        self.samples = list(Farm(site, parse_scenario(SCENARIO)).samples(6 * DAY, 120, skip_rest=True))
        messages = stream_of(site, self.samples)
        deliver(site, messages[:-100])
        with Subscriber(broker.port) as self.subscriber, Worker(site, site.mqtt):
            publish(site, messages)
            wait_for(lambda: self.subscriber.payloads("/stations/") and self.subscriber.payloads("/alerts/east/"))
            wait_for(lambda: len({state["zone"] for state in self.subscriber.payloads("/zone-states/")}) == 4)
        to_influxdb(site)

    def exported(self, *arguments):
        return list(csv.DictReader(io.StringIO(command("export", self.path, *arguments))))


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    folder = tmp_path_factory.mktemp("farm")
    with Mosquitto(folder / "broker") as broker, InfluxDb(folder / "influxdb") as influxdb:
        yield Rig(folder, broker, influxdb)


def test_a_zones_leak_reaches_mqtt_influxdb_and_a_notice(rig):
    published = rig.subscriber.payloads("/alerts/east/")[-1]
    (written,) = rig.influxdb.query("SELECT * FROM alert WHERE kind = 'leak'")
    for alert in (published, written):
        assert (alert.get("lateral"), alert["zone"], alert["station"], alert["kind"]) == (None, "east", "well", "leak")
    with Records(rig.site) as records:
        title, body = compose(rig.site, [(alert, None) for alert in records.alerts("open", subject="east")])
    assert (title, "gpm" in body, "L/h" in body) == ("farm: leak on east", True, False)


def test_what_was_there_for_laterals_holds_only_laterals(rig):
    laterals = set(rig.site.laterals)
    assert {state["lateral"] for state in rig.subscriber.payloads("/laterals/")} == laterals
    assert all("measured_cu" in payload for payload in rig.subscriber.payloads("farm/zones/"))
    for name in ("lateral", "irrigation"):
        assert {row["lateral"] for row in rig.influxdb.query(f'SELECT * FROM "{name}"')} == laterals
    for what in ("irrigations", "measurements", "water", "events"):
        assert {row["lateral"] for row in rig.exported(what)} == laterals


def test_the_zones_water_and_what_is_unexplained_add_up_to_the_stations(rig):
    zones, stations = (rig.exported("water", "--of", of) for of in ("zones", "stations"))
    assert {(row["lateral"], row["zone"]) for row in zones} == {("", name) for name in ZONES}
    assert all(row["source"] for row in zones)
    parts = sum(float(row["volume_l"]) for row in zones) + sum(float(row["unexplained_l"]) for row in stations)
    assert parts == pytest.approx(sum(float(row["volume_l"]) for row in stations), rel=0.005)


def test_home_assistant_is_told_of_keys_that_each_state_has(rig):
    states, entities = dict(rig.subscriber.messages), rig.subscriber.payloads("homeassistant/")
    assert {entity["device"]["name"] for entity in entities} == {f"farm {name}" for name in rig.site.subjects()}
    for entity in entities:
        assert entity["value_template"].split("value_json.")[1].split()[0] in states[entity["state_topic"]]


def test_each_grafana_panel_gets_rows_from_influxdb(rig):
    values = {"$site": "farm", "$lateral": next(iter(rig.site.laterals)), "$__interval": "1h"}
    values["$timeFilter"] = "time > '2026-05-30' AND time < '2026-06-09'"
    queries = []
    for path in ROOT.glob("deploy/grafana/dashboards/*.json"):
        dashboard = json.loads(path.read_text())
        queries += [target["query"] for panel in dashboard["panels"] for target in panel["targets"]]
        queries += [variable["query"] for variable in dashboard["templating"]["list"]]
    assert len(queries) == 19
    for query in queries:
        rows = rig.influxdb.query(re.sub(r"\$\w+", lambda match: values[match[0]], query))
        empty = {column for column in rows[0] if all(row[column] is None for row in rows)}
        assert empty <= {"lateral", "measured Cu"}, query  # the leak is a zone's, and one lateral has no spread


def test_reprocess_and_a_stored_log_give_what_the_live_chain_did(rig, tmp_path):
    live = held(rig.site)
    command("reprocess", rig.path, "east")
    assert held(rig.site) == live
    logged = rig.site.model_copy(update={"data_dir": tmp_path})
    for _ in range(2):
        import_samples(logged, rig.samples, finish=False)
        assert held(logged) == live


def test_the_commands_take_zones_and_stations_and_speak_us_units(rig):
    assert {"baseline gpm", "clean filter loses psi", "baseline gph"} <= set(
        re.split(r"  +|\n", command("baseline", rig.path))
    )
    assert "flush each line with gph" in command("ageing", rig.path)
    assert {each["zone"] for each in json.loads(command("ageing", rig.path, "--json"))["zones"]} == ZONES
    works = json.loads(command("upkeep", rig.path, "--flush", "well", "--new-tape", "south", "--json"))["upkeep"]
    assert {(w["lateral"], w["zone"], w["station"]) for w in works} == {(None, None, "well"), (None, "south", None)}
    assert json.loads(command("baseline", rig.path, "south", "--json"))["zones"]["south"]["baseline"] is None
    with pytest.raises(ValueError, match="has no tape"):
        command("upkeep", rig.path, "--new-tape", "well")


def test_a_zone_is_renamed_with_its_history(rig):
    with Records(rig.site) as records:
        runs, leak = records.count(Irrigation, "east"), records.alerts("open", subject="east")[0]
    command("rename", rig.path, "east", "orchard")
    with Records(load_site(rig.path)) as records:
        assert (records.count(Irrigation, "orchard"), records.count(Irrigation, "east")) == (runs, 0)
        assert [alert.id for alert in records.alerts("open", subject="orchard")] == [leak.id]
        assert records.status("orchard").baseline is not None
