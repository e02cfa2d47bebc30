"""deploy/mosquitto/acl, and what `doctor` proves of a login."""

import subprocess

import pytest

from analytics.worker.service import Worker
from daq.gateway import Gateway
from dripwatch import round_trip
from dripwatch.broker import embedded_broker
from dripwatch.round_trip import check_broker
from simulators import Simulator
from tests.support.farms import ROOT, make_site, write_site
from tests.support.processes import need, wait_for
from tests.support.servers import Mosquitto, Subscriber

USERS = ("farm", "other", "deaf", "dripwatch-run", "dripwatch-worker", "dripwatch-viewer")


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    folder = tmp_path_factory.mktemp("broker")
    (folder / "passwords").write_text("".join(f"{user}:secret\n" for user in USERS))
    subprocess.run([need("mosquitto_passwd", "mosquitto"), "-U", folder / "passwords"], check=True)
    (folder / "acl").write_text((ROOT / "deploy/mosquitto/acl").read_text() + "\nuser deaf\ntopic write #\n")
    with Mosquitto(folder, f"password_file {folder}/passwords\nacl_file {folder}/acl") as server:
        yield server


@pytest.fixture(autouse=True)
def in_haste(monkeypatch):
    monkeypatch.setattr(round_trip, "_ANSWERS_S", 0.5)


def login(broker, user):
    return f'mqtt = {{ url = "{broker.url}", username = "{user}", password = "secret" }}'


def findings(site):
    return {name: (result, finding) for name, result, finding in check_broker(site)}


def test_run_works_under_one_login_and_doctor_hears_its_worker(tmp_path, broker):
    path = write_site(tmp_path, top=login(broker, "dripwatch-run"), port="tty")
    with Simulator(path) as simulator, Subscriber(broker.port, "#", "dripwatch-viewer", "secret") as viewer:
        site = simulator.site
        with Worker(site, site.mqtt), Gateway(site, site.mqtt):
            wait_for(lambda: any(cycle["first"] > 1 for cycle in viewer.payloads("/readings/bus")), "a receipt")
            wait_for(lambda: any(state["head_m"] for state in viewer.payloads("/laterals/A")), "a result")
            assert findings(site) == {"broker": ("ok", f"{broker.url}: a worker answered our test message")}
    gateways_login = make_site(tmp_path, top=login(broker, "farm"), port="tty")
    assert "may not send receipts" in findings(gateways_login)["broker"][1]


@pytest.mark.parametrize(
    ("user", "result", "said"),
    [
        ("farm", "ok", "fit for `acquire`, but not for `run`"),
        ("dripwatch-worker", "ok", "fit for `analyze`, but not for `run`"),
        ("dripwatch-run", "ok", "came back"),
        ("dripwatch-viewer", "fail", "may not send readings"),
        ("other", "fail", "may not send readings"),
        ("deaf", "fail", "gets back nothing"),
    ],
)
def test_doctor_says_what_a_login_is_fit_for(tmp_path, broker, user, result, said):
    found = findings(make_site(tmp_path, top=login(broker, user)))
    assert (found["broker"][0], said in found["broker"][1], "receipts" in found) == (result, True, user == "farm")


def test_the_round_trip_works_on_a_broker_without_mqtt_5(tmp_path):
    with embedded_broker(0) as broker:
        assert findings(make_site(tmp_path, top=f'mqtt.url = "{broker.url}"'))["broker"][0] == "ok"
