import os
import signal
import socket
import subprocess
import sys

import pytest

from dripwatch.broker import embedded_broker
from simulators import Simulator
from tests.support.farms import site_text, write_site
from tests.support.processes import dripwatch, dripwatch_json, free_port, running, wait_for
from tests.support.servers import Subscriber


@pytest.mark.parametrize("command", ["acquire", "analyze"])
def test_a_refused_broker_gets_one_message_and_the_process_carries_on(tmp_path, command):
    site, log = (
        write_site(tmp_path, top=f'mqtt.url = "mqtt://127.0.0.1:{free_port()}"', port="tty"),
        tmp_path / "log",
    )
    with running(log, command, site) as process:
        wait_for(lambda: "connection refused" in log.read_text())
        with pytest.raises(subprocess.TimeoutExpired):
            process.wait(4)
    assert log.read_text().count("the broker") == 1
    assert process.returncode == 0


def test_a_second_copy_on_the_same_data_or_port_is_refused(tmp_path):
    top, log = 'dashboard.listen = "127.0.0.1:0"', tmp_path / "log"
    site = write_site(tmp_path, top=top, port="tty")
    other = write_site(tmp_path / "other", top=top, port=tmp_path / "tty")
    with Simulator(site), running(log, "run", site, "--broker-port", 0):
        wait_for(lambda: "Running" in log.read_text())
        assert "is already running on" in dripwatch("run", site, "--broker-port", 0).stderr
        assert "in use by another program" in dripwatch("run", other, "--broker-port", 0).stderr
        wait_for(lambda: "running gateway" in dripwatch("doctor", site).stdout, "the gateway's report")


def test_sighup_reloads_a_good_file_and_outlives_a_bad_one(tmp_path, mosquitto):
    settings = {"top": f'mqtt.url = "{mosquitto.url}"', "port": "tty"}
    log, notify = tmp_path / "log", socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
    notify.bind(str(tmp_path / "n"))
    notify.settimeout(60)
    with (
        notify,
        Simulator(write_site(tmp_path, names="AB", **settings)),
        Subscriber(mosquitto.port) as subscriber,
    ):
        site = write_site(tmp_path, names="A", **settings)

        def next_cycle():
            seen = len(subscriber.payloads("/readings/"))
            return wait_for(lambda: subscriber.payloads("/readings/")[seen:])[-1]

        with running(log, "acquire", site, env=os.environ | {"NOTIFY_SOCKET": str(tmp_path / "n")}) as process:
            assert (notify.recv(99), notify.recv(99)) == (b"READY=1", b"WATCHDOG=1")
            notify.close()
            site.write_text("name = ")
            process.send_signal(signal.SIGHUP)
            wait_for(lambda: "the old settings stay" in log.read_text())
            assert len(next_cycle()["readings"]) == 3
            site.write_text(site_text(names="AB", **settings))
            process.send_signal(signal.SIGHUP)
            wait_for(lambda: len(next_cycle()["readings"]) == 6)
            process.kill()
            wait_for(lambda: subscriber.payloads("/status/gateway")[-1]["state"] == "offline", "the last will")


def test_acquire_loads_no_analytics_or_web_library():
    code = (
        "import sys, dripwatch.cli, dripwatch.commands.acquire, "
        "dripwatch.process, dripwatch.wiring, daq.gateway; print(*sys.modules)"
    )
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert "pymodbus" in loaded
    assert not loaded & {
        "analytics",
        "simulators",
        "numpy",
        "scipy",
        "fastapi",
        "influxdb_client",
        "matplotlib",
        "amqtt",
    }


def test_doctor_says_what_to_fix(tmp_path, mosquitto, influxdb):
    top = f'mqtt.url = "{mosquitto.url}"\ninfluxdb = {{ url = "{influxdb.url}", database = "farm" }}'
    site = write_site(tmp_path, names="AB", top=top, port="tty")
    with Simulator(site) as simulator:
        assert dripwatch_json("doctor", site)["ok"]
        simulator.break_device("d2", "dead")
        mosquitto.kill()
        influxdb.kill()
        site.write_text(site.read_text().replace("mqtt.url", "storage.min_free_mb = 999999999\nmqtt.url"))
        done = dripwatch("doctor", site)
    failed = {line.split("  ")[0]: line for line in done.stdout.splitlines() if " fail " in line}
    assert (done.returncode, set(failed)) == (1, {"device d2", "broker", "InfluxDB", "disk"})
    assert "is it running" in failed["broker"]


def test_one_worker_takes_several_sites(tmp_path, mosquitto):
    sites = [
        write_site(tmp_path / name, name=name, top=f'mqtt.url = "{mosquitto.url}"', port="tty")
        for name in ("east", "west")
    ]
    with Subscriber(mosquitto.port) as subscriber, running(tmp_path / "log", "analyze", *sites):
        assert wait_for(lambda: subscriber.payloads("east/laterals/A") and subscriber.payloads("west/laterals/A"))
    assert "name of its own" in dripwatch("analyze", sites[0], sites[0]).stderr


def test_the_embedded_broker_gives_a_late_subscriber_its_own_retained_messages_and_no_others():
    with embedded_broker(0) as broker, Subscriber(broker.endpoint[1]) as everything:
        for topic in ("status", "alerts/1"):
            everything.client.publish(topic, b"1", qos=1, retain=True).wait_for_publish()
        with Subscriber(broker.endpoint[1], "alerts/#") as late:
            everything.client.publish("alerts/2", b"2", qos=1)
            wait_for(lambda: ("alerts/2", 2) in late.messages and ("alerts/1", 1) in late.messages)
    assert sorted(late.messages) == [("alerts/1", 1), ("alerts/2", 2)]


def test_a_users_subscriber_can_be_tested_with_the_fixture(tmp_path, dripwatch_farm):
    farm = dripwatch_farm(write_site(tmp_path, port="/dev/ttyUSB0", top='analysis.offline_after = "1 s"'))
    with Subscriber(farm.port, f"{farm.topic}/alerts/#") as subscriber:
        farm.simulator.inject("A", "no_reply")
        assert wait_for(lambda: subscriber.payloads("/alerts/"), timeout=120)[0]["kind"] == "offline"
    assert list(tmp_path.iterdir()) == [tmp_path / "site.toml"]
