"""What stands behind the set-up pages: guards, secrets, saving, and sharing ports with the gateway."""

import os
import socket
import subprocess
from contextlib import contextmanager

import httpx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dripcore.errors import InputError
from dripcore.site import load_site
from dripwatch.setup import bench
from dripwatch.setup.session import Session
from simulators import Simulator
from tests.setup.support import setting_up, url_in
from tests.support.farms import ROOT, site_text, write_site
from tests.support.processes import DRIPWATCH, free_port, need, running, stop, wait_for

SECRETS = """
mqtt = { url = "mqtt://127.0.0.1:9", username = "u", password = "s3cret" }
influxdb = { url = "http://127.0.0.1:9", bucket = "b", token = "s3cret" }
dashboard.password = "s3cret"
notices.a = { url = "json://127.0.0.1:9/s3cret", ulr = "s3cret" }
buses.radio = { port = "mqtt://127.0.0.1:9", username = "u", password = "s3cret" }
buses.typed_wrong.port = "mqtt://u:s3cret@127.0.0.1:9"
"""


class Pages(httpx.Client):
    def change(self, **changes):
        return self.post("change", json=[{"path": key.split("."), "value": value} for key, value in changes.items()])

    def save(self):
        return self.post("save", json={})


@contextmanager
def serving(path, **client):
    with setting_up(path) as (session, url), Pages(base_url=f"{url}setup/api/", timeout=60, **client) as pages:
        yield pages, session


def test_the_guards_hold_and_no_secret_comes_back(tmp_path):
    with serving(write_site(tmp_path, top=SECRETS), auth=("", "s3cret")) as (pages, session):
        assert pages.get("state", auth=("", "guess")).status_code == 401
        assert pages.get("state", headers={"Host": "other.example"}).status_code == 400
        assert pages.post("save", json={}, headers={"Origin": "http://other.example"}).status_code == 403
        assert pages.post("save", data={"a": "b"}).status_code == 415
        replies = [pages.get("state"), pages.save(), pages.change(**{"notices.b.url": "nfty://s3cret"})]
        assert [reply.status_code for reply in replies] == [200, 400, 200]
        assert not any("s3cret" in reply.text for reply in replies)
        assert replies[0].json()["document"]["notices"] == {"a": {"url": True}}
        for key, value in {
            "mqtt.url": "mqtt://127.0.0.1:10",
            "data_dir": "/",
            "notices.a.url": {"file": "secrets.env"},
            "buses.radio.ca_file": "ca.crt",
            "buses.radio.port": "mqtt://u:p@127.0.0.1",
            "devices.d.profile": "../other.toml",
            "name": "renamed",
        }.items():
            assert pages.change(**{key: value}).status_code == 400, key
        pages.change(**{"buses.radio.port": "mqtt://127.0.0.1:10", "notices.a.ulr": None})
        document = session.draft.document()
        assert ("password" in document["buses"]["radio"], document["notices"]["a"].keys()) == (False, {"url"})


def test_beyond_loopback_it_needs_a_password(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="needs a password"):
        Session(tmp_path / "site.toml", "0.0.0.0:8080", 0)
    monkeypatch.setenv("DRIPWATCH_PASSWORD", "s3cret")
    assert Session(tmp_path / "site.toml", "0.0.0.0:8080", 0).access.password.reveal() == "s3cret"


def test_a_save_is_valid_or_refused_and_keeps_what_was_edited_by_hand(tmp_path):
    path = write_site(tmp_path, top="# mine")
    before = path.read_text()
    with serving(path) as (pages, _):
        state = pages.change(**{"laterals.A.length": "long"}).json()
        assert [problem["place"] for problem in state["problems"]] == [["laterals", "A", "length"]]
        assert (pages.save().status_code, path.read_text()) == (400, before)
        pages.change(**{"laterals.A.length": "80 m"})
        path.write_text(by_hand := before + "installed = 2024  # by hand\n")
        assert pages.save().json()["is_saved"]
        assert path.read_text().replace("'", '"') == by_hand.replace("100 m", "80 m").replace("'", '"')
        assert (tmp_path / "site.toml.bak").read_text() == by_hand
        assert pages.get(pages.base_url.join("/api/v1/laterals")).json()[0]["lateral"] == "A"


def test_the_gateway_lends_its_port_only_for_changed_hardware(tmp_path, monkeypatch):
    path = write_site(tmp_path, port="tty")
    with Simulator(path), serving(path) as (pages, session):
        session.load()

        def head():
            values = pages.post("values", json={}).json()
            return values["points"].get("d1.head", {}).get("value"), values["polling_is_paused"]

        pressure = wait_for(lambda: head()[0])
        assert head()[1] is False
        pages.change(**{"devices.d1.points.head.scale": 10})
        wait_for(lambda: head() == (pytest.approx(10 * pressure, rel=0.05), True))
        monkeypatch.setattr(bench, "_UNWATCHED_S", 0)
        session.bench.tend()
        assert session.watch.is_running("gateway")


NAMES = st.sampled_from(["A", "t", "d1", "bus", "a.b", "a: b", "*", "", "points", "head"])
PATHS = st.tuples(st.sampled_from(["laterals", "zones", "tapes", "devices", "buses", "dashboard"]), NAMES).flatmap(
    lambda table: st.sampled_from([(), ("tape",), ("port",), ("fall",), ("points", "head", "range"), ("profile",)]).map(
        lambda rest: [*table, *rest]
    )
)


def test_any_change_is_taken_or_refused_in_words(tmp_path):
    with serving(write_site(tmp_path, port="tty")) as (pages, _):

        @settings(max_examples=60)
        @given(PATHS, st.sampled_from([None, {}, "", "5 %", "tcp://[", 7, True, ["1", 2], {"a": 1}, [[]]]))
        def change(path, value):
            assert pages.post("change", json=[{"path": path, "value": value}]).status_code in (200, 400)

        change()


def test_it_moves_to_a_new_address_and_asks_for_the_new_password(tmp_path):
    path, log, port = tmp_path / "site.toml", tmp_path / "log", free_port()
    path.write_text(site_text(top='dashboard.listen = "127.0.0.1:0"'))
    with running(log, "setup", path, "--broker-port", 0), Pages(base_url=f"{url_in(log)}api/", timeout=60) as pages:
        with socket.create_server(("127.0.0.1", port)):
            pages.change(**{"dashboard.listen": f"127.0.0.1:{port}", "dashboard.password": "s3cret"})
            assert "cannot listen" in pages.save().json()["detail"]
        assert pages.save().status_code == 200
        wait_for(lambda: str(port) in url_in(log))
        for page in ("", "setup/"):
            replies = [httpx.get(f"http://127.0.0.1:{port}/{page}", auth=("", word)) for word in ("", "s3cret")]
            assert [reply.status_code for reply in replies] == [401, 200]


def test_it_saves_and_starts_within_the_units_limits(tmp_path):
    """The unit's own command, writable paths and readiness signal, in a mount namespace in place of systemd."""
    unit = (ROOT / "deploy/systemd/dripwatch@.service").read_text()
    keys = dict(line.split("=", 1) for line in unit.splitlines() if "=" in line and line[0] != "#")
    root, log = tmp_path / "root", tmp_path / "log"
    etc, state = root / "etc/dripwatch", root / "var/lib" / keys["StateDirectory"]
    for folder in (etc, state):
        folder.mkdir(parents=True)
    (etc / "secrets.env").touch()
    (etc / "site.toml").write_text((ROOT / "dripwatch/starter.toml").read_text())
    writable, kept = (f"{root}{keys[key].removeprefix('-')}" for key in ("ReadWritePaths", "ReadOnlyPaths"))
    mounts = [f"mount --bind -o ro {root} {root}"]
    mounts += [f"mount --bind {path} {path} && mount -o remount,bind,rw {path}" for path in (state, writable)]
    mounts += [f"mount --bind -o ro {kept} {kept}", f"! touch {root}/x", f"! rm -f {kept}"]
    _, command, site_file = keys["ExecStart"].replace("%i", "setup").split()
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd, log.open("w") as output:
        systemd.bind("")
        systemd.settimeout(60)
        given = {"STATE_DIRECTORY": str(state), "NOTIFY_SOCKET": f"@{systemd.getsockname()[1:].decode()}"}
        shell = [need("unshare", "util-linux"), "-rm", "sh", "-c", " && ".join([*mounts, 'exec "$@"']), "sh"]
        service = subprocess.Popen(
            [*shell, *DRIPWATCH, command, f"{root}{site_file}", "--broker-port", "0"],
            env=os.environ | given | {"DRIPWATCH_LISTEN": "127.0.0.1:0"},
            stdout=output,
            stderr=output,
        )
        try:
            assert [systemd.recv(99), systemd.recv(99)] == [b"READY=1", b"WATCHDOG=1"]
            with Pages(base_url=f"{url_in(log)}api/", timeout=60) as pages:
                assert pages.change(name="hill", **{"zones.east": {}}).json()["is_new"]
                assert pages.save().json()["watch_problem"] is None
        finally:
            assert stop(service) == 0, log.read_text()
    site = load_site(etc / "site.toml")
    assert (list(site.subjects()), site.data_file("db").exists(), site.data_dir) == (["east"], True, state)
