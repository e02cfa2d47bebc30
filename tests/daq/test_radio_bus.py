"""Sensors that publish, through real brokers: the gateway, `read`, `scan` and `doctor`'s findings."""

import subprocess
import sys
import threading
import time
from contextlib import closing, contextmanager

import trustme

from daq.checkup import check_bus
from daq.commissioning import LiveValues, listen, read_once
from daq.gateway import Gateway
from daq.spool import Spool
from dripcore.broker import embedded_broker
from dripcore.health import BusHealth
from dripcore.site import load_site
from simulators.instruments.radio import RadioSensor
from simulators.radio import RadioPort
from tests.support.processes import dripwatch, dripwatch_json, free_port, need, wait_for
from tests.support.radios import chirpstack, publisher
from tests.support.servers import Mosquitto, Subscriber

DEVICES = """
[devices.node]
bus = "radio"
topic = "app/node/up"
reports_every = "20 min"
points.pressure = { field = "object.pressure", unit = "m" }
[devices.bare]
bus = "radio"
topic = "bare"
points.pressure.unit = "m"
"""


def radio_site(folder, url, bus="", top=""):
    path = folder / "site.toml"
    path.write_text(f'name = "x"\n{top}\n[buses.radio]\nport = "{url}"\n{bus}\n{DEVICES}')
    return path


@contextmanager
def gateway_of(site):
    bus = site.buses["radio"]
    with Gateway(site, bus.broker) as gateway:
        wait_for(lambda: gateway.parts[0].reader.health.connected, "the subscription")
        yield gateway.parts[0].reader.health


def values(subscriber, device):
    """Of each message once: with no worker, a new gateway sends its queue again."""
    cycles = {cycle["seq"]: cycle for cycle in subscriber.payloads("/readings/radio")}
    return [each["value"] for cycle in cycles.values() for each in cycle["readings"] if each["device"] == device]


def test_a_broker_without_mqtt_5_serves_too(tmp_path):
    with embedded_broker(0) as broker, publisher(broker.endpoint[1]) as publish:
        publish("bare", "99", retain=True)
        with (
            Subscriber(broker.endpoint[1], "dripwatch/#") as subscriber,
            gateway_of(load_site(radio_site(tmp_path, broker.url))),
        ):
            publish("bare", "7.5", retain=True)
            assert wait_for(lambda: values(subscriber, "bare")) == [7.5]


def test_reports_go_out_under_readings_once_and_wait_while_the_gateway_is_stopped(tmp_path, mosquitto):
    site, start = load_site(radio_site(tmp_path, mosquitto.url)), round(time.time()) - 9000
    with publisher(mosquitto.port) as publish, Subscriber(mosquitto.port, "dripwatch/#") as subscriber:
        publish("bare", "99", retain=True)
        with gateway_of(site):
            for count in (1, 3, 1, 2, 3, 4):
                publish("app/node/up", chirpstack(start + 1200 * count, count, count))
            publish("bare", "7.5", retain=True)
            wait_for(lambda: values(subscriber, "bare"))
        publish("app/node/up", chirpstack(start + 6000, 5, 5))
        publish("bare", "8")
        with gateway_of(site) as health:
            wait_for(lambda: 5 in values(subscriber, "node") and health.devices["bare"].refused)
    assert sorted(values(subscriber, "node")) == [1, 2, 3, 4, 5]
    assert values(subscriber, "bare") == [7.5]
    assert health.devices["bare"].refused == {"stale": 1}
    first = subscriber.payloads("/readings/")[0]
    assert (first["own_times"], first["readings"][0]["time"]) == (True, start + 1200)


def test_a_report_is_not_acknowledged_until_it_is_on_disk(tmp_path, mosquitto, monkeypatch):
    site = load_site(radio_site(tmp_path, mosquitto.url))
    with publisher(mosquitto.port) as publish, Subscriber(mosquitto.port, "dripwatch/#") as subscriber:
        with monkeypatch.context() as patch:
            patch.setattr(Spool, "commit", lambda *_, **__: None)
            patch.setattr("daq.radio.listener._LAST_SYNC_S", 0.1)
            with gateway_of(site) as health:
                publish("app/node/up", chirpstack(time.time(), 6))
                wait_for(lambda: health.cycles)
        assert not values(subscriber, "node")
        with gateway_of(site):
            assert wait_for(lambda: values(subscriber, "node")) == [6]


def test_a_flood_and_bad_payloads_cost_no_other_device_a_report(tmp_path, mosquitto):
    site, start = load_site(radio_site(tmp_path, mosquitto.url)), time.time() - 9000
    with (
        publisher(mosquitto.port) as publish,
        Subscriber(mosquitto.port, "dripwatch/#") as subscriber,
        gateway_of(site) as health,
    ):
        for payload in (b"\xff", "x" * 3_000_000, "[" * 50_000, "x" * 17_000_000):
            publish("bare", payload)
        for count in range(20):
            for _ in range(150):
                publish("bare", "1", wait=False)
            publish("app/node/up", chirpstack(start + 60 * count, count, count))
        wait_for(lambda: len(values(subscriber, "node")) == 20)
    refused = health.devices["bare"].refused
    assert refused.pop("flood") + len(values(subscriber, "bare")) == 3000
    assert len(values(subscriber, "bare")) < 1000
    assert refused == {"malformed": 1, "oversized": 1, "too_deep": 1}


def test_a_broker_that_restarts_is_subscribed_to_again(tmp_path, mosquitto):
    with gateway_of(load_site(radio_site(tmp_path, mosquitto.url))) as health:
        mosquitto.kill()
        wait_for(lambda: not health.connected and mosquitto.url in (health.problem or ""))
        mosquitto.start()
        wait_for(lambda: health.connected and not health.problem)
        with publisher(mosquitto.port) as publish:
            publish("bare", "1")
        wait_for(lambda: health.devices["bare"].last_good)


def test_logins_and_certificates(tmp_path):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    for name in ("127.0.0.1", "gateway"):
        authority.issue_cert(name).private_key_and_cert_chain_pem.write_to_path(tmp_path / f"{name}.pem")
    (tmp_path / "users").write_text("me:s3cret\n")
    (tmp_path / "secret").write_text("s3cret\n")
    subprocess.run([need("mosquitto_passwd", "mosquitto"), "-U", tmp_path / "users"], check=True)
    settings = f"cafile {tmp_path}/ca.pem\ncertfile {tmp_path}/127.0.0.1.pem\nkeyfile {tmp_path}/127.0.0.1.pem\n"
    with Mosquitto(
        tmp_path / "broker", f"{settings}require_certificate true\npassword_file {tmp_path}/users"
    ) as broker:
        sound = 'ca_file = "ca.pem"\ncert_file = "gateway.pem"\nusername = "me"\npassword.file = "secret"'

        def finding(keys):
            site = load_site(radio_site(tmp_path, f"mqtts://127.0.0.1:{broker.port}", keys))
            return next(check_bus(site, "radio", BusHealth("")))[1:]

        assert finding(sound) == ("ok", f"mqtts://127.0.0.1:{broker.port}")
        for old, new, said in (
            ('password.file = "secret"', 'password = "s3cret?"', "check username and password"),
            ('password.file = "secret"', 'password.file = "gone"', "cannot read the secret"),
            ('ca_file = "ca.pem"', "", "not trusted"),
            ('cert_file = "gateway.pem"', "", "certificate"),
        ):
            result, text = finding(sound.replace(old, new))
            assert (result, said in text, "s3cret" in text) == ("fail", True, False), text


@contextmanager
def simulated(site):
    """The node reports every 0.1 s, whatever its site file says."""
    device = site.devices["node"].model_copy(update={"reports_every": 0.1})
    sensors = {"node": RadioSensor(device, lambda: {"pressure": 7.03})}
    with closing(RadioPort(site.buses["radio"], sensors, threading.RLock())) as port:
        port.open(site.buses["radio"].port)
        yield


def test_read_and_scan_hear_the_simulator_on_a_broker_of_its_own(tmp_path):
    port = free_port()
    url = f"mqtt://127.0.0.1:{port}"
    path = radio_site(tmp_path, url, top='units = "us"')
    assert "connection refused" in dripwatch("read", path).stderr
    with simulated(load_site(path)), publisher(port) as publish:
        publish("bare", "3.515", retain=True)
        points = dripwatch_json("read", path, "--timeout", "1 s")["points"]
        assert (points["node.pressure"]["value"], points["node.pressure"]["unit"]) == (7.03, "m")
        old = points["bare.pressure"]
        assert (old["value"], old["quality"], old["retained"]["value"]) == (None, "not_heard", 3.515)
        done = dripwatch("read", path, "--timeout", "1 s")
        assert [" ".join(line.split()) for line in done.stdout.splitlines()[1:]] == [
            "node.pressure 9.999 psi good",
            "bare.pressure 5.000 psi retained, of unknown age",
        ]
        assert "Device bare: no report yet on bare, only an old one" in done.stderr
        node, bare = dripwatch_json("scan", url, "--timeout", "1 s")["topics"]
        assert (node["topic"], node["fields"]["object.pressure"], node["retained"]) == ("app/node/up", 7.03, False)
        assert (bare["fields"], bare["retained"]) == ({"": 3.515}, True)


def test_the_set_up_functions_and_doctor_take_nothing_from_a_running_gateway(tmp_path, mosquitto, monkeypatch):
    monkeypatch.setattr("daq.checkup._LISTEN_S", 0.3)
    site, told = load_site(radio_site(tmp_path, mosquitto.url)), []
    assert {reading.quality for reading in read_once(site, 0.1)[0]} == {"not_heard"}
    assert [result for _, result, _ in check_bus(site, "radio")] == ["ok", "warn", "warn"]
    with gateway_of(site) as health, simulated(site), publisher(mosquitto.port) as publish:
        with LiveValues(site) as live:
            wait_for(lambda: live.latest()["node.pressure"].value == 7.03)
        heard = listen(site.buses["radio"], 30, stop=lambda: len(told) > 3, hearing=told.append)
        assert [each.topic for each in heard] == ["app/node/up"]
        publish("bare", "what")
        wait_for(lambda: health.devices["bare"].problem)
        bus, node, bare = check_bus(site, "radio", health)
    assert (bus[1], node[1:], bare[1]) == ("ok", ("ok", "last heard 0 min ago"), "warn")
    assert bare[2].endswith("(refused: 1 malformed)")


def test_a_gateway_imports_nothing_heavy(tmp_path):
    path = radio_site(tmp_path, f"mqtt://127.0.0.1:{free_port()}")
    program = f"""
import sys, contextlib, daq.gateway, dripwatch.commands.acquire, dripwatch.process, dripwatch.wiring, dripwatch.cli
sys.argv = ["dripwatch", "read", "{path}"]
with contextlib.suppress(SystemExit):
    dripwatch.cli.main()
print(*sys.modules)"""
    loaded = set(subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stdout.split())
    assert "daq.radio.sensor" in loaded
    assert not loaded & {"numpy", "scipy", "fastapi", "influxdb_client", "apprise", "matplotlib", "amqtt"}
