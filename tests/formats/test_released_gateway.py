"""gateway-1.tar.gz is daq and dripcore as they were first released. Every later worker must work with them."""

import sqlite3
import subprocess
import sys
import tarfile
from contextlib import closing
from pathlib import Path

from analytics.store.records import Records
from analytics.worker.service import Worker
from simulators import Simulator
from tests.support.farms import write_site
from tests.support.histories import stored_times
from tests.support.processes import wait_for
from tests.support.servers import Subscriber

ACQUIRE = """import os, sys, daq.gateway, dripcore.site
assert daq.gateway.__file__.startswith(os.getcwd())
site = dripcore.site.load_site(sys.argv[1])
with daq.gateway.Gateway(site, site.mqtt):
    sys.stdin.read()"""


def test_the_first_releases_gateway_has_its_readings_stored_once_and_its_queue_emptied(tmp_path, mosquitto):
    with tarfile.open(Path(__file__).with_name("gateway-1.tar.gz")) as archive:
        for member in filter(tarfile.TarInfo.isfile, archive):
            (path := tmp_path / "old" / member.name).parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(archive.extractfile(member).read())
    path = write_site(tmp_path, top=f'mqtt.url = "{mosquitto.url}"', port="tty", interval="0.1 s")
    with Simulator(path) as simulator, Subscriber(mosquitto.port, "+/+/readings/+") as subscriber:
        site = simulator.site
        with subprocess.Popen([sys.executable, "-c", ACQUIRE, path], cwd=tmp_path / "old", stdin=subprocess.PIPE):
            wait_for(lambda: len(subscriber.messages) > 5, "a backlog")
            with Worker(site, site.mqtt):
                wait_for(lambda: subscriber.payloads("readings")[-1]["first"] > 30, "the receipts to count")
        with closing(sqlite3.connect(site.data_file("queue.db"))) as queue:
            (received,) = queue.execute("SELECT min(seq) FROM cycles").fetchone()
    sent = {cycle["seq"]: cycle for cycle in subscriber.payloads("readings")}
    assert "run" not in sent[1]
    assert stored_times(site)[:received] == [sent[seq]["readings"][0]["time"] for seq in range(1, received + 1)]
    with Records(site) as records:
        assert records.statuses()["A"].head_m is not None
