"""The queue and the uplink: what must survive an outage, a full disk, a spoilt file and a wrong clock."""

import shutil
import sqlite3
import time
from contextlib import closing

import pytest

from analytics.store.records import Records
from analytics.worker.service import Worker
from daq.gateway import Gateway
from daq.spool import Spool
from dripcore.messages import Cycle
from dripcore.readings import Reading
from simulators import Simulator
from simulators.outages import FlakyLink, JumpingClock, corrupt_file
from tests.support.farms import make_site, write_site
from tests.support.processes import wait_for
from tests.support.servers import Subscriber


@pytest.fixture
def site(tmp_path, mosquitto):
    with Simulator(
        write_site(tmp_path, top=f'mqtt.url = "{mosquitto.url}"', port="tty", interval="0.05 s")
    ) as simulator:
        yield simulator.site


def stored(site):
    with Records(site, create=True) as records:
        return [at / 1e6 for (at,) in records.db.execute("SELECT DISTINCT time_us FROM readings")]


def polled(gateway):
    return gateway.parts[0].reader.health.cycles


def waiting(site):
    with closing(sqlite3.connect(site.data_file("queue.db"))) as db:
        return db.execute("SELECT count(*) FROM cycles").fetchone()[0]


def fill(spool, cycles):
    for number in range(cycles):
        spool.pending.append(Cycle("bus", number, [Reading("d", "p", number, hash(str(number)) / 7)] * 3))
        spool.commit()


def test_with_no_worker_each_cycle_is_published_once_and_kept(site, mosquitto):
    with Subscriber(mosquitto.port, "dripwatch/farm/readings/bus") as subscriber, Gateway(site, site.mqtt):
        wait_for(lambda: len(subscriber.messages) > 220)
    cycles = subscriber.payloads("readings")
    assert [cycle["seq"] for cycle in cycles] == list(range(1, len(cycles) + 1))
    assert (cycles[-1]["v"], cycles[-1]["first"]) == (1, 1)
    assert set(cycles[0]["readings"][0]) == {"device", "point", "time", "value", "unit", "quality"}
    with Gateway(site, site.mqtt), Worker(site, site.mqtt):
        wait_for(lambda: len(stored(site)) > len(cycles) and waiting(site) < 20, "the backlog to leave")
    assert {cycle["readings"][0]["time"] for cycle in cycles} <= set(stored(site))


def test_what_a_silently_dead_link_swallows_is_sent_again(site, mosquitto):
    with FlakyLink(mosquitto.port) as link:
        broker = site.mqtt.model_copy(update={"url": f"mqtt://127.0.0.1:{link.port}", "keepalive": 2})
        with Worker(site, site.mqtt) as worker, Gateway(site, broker) as gateway:
            wait_for(lambda: stored(site))
            link.silent, cycles = True, polled(gateway)
            wait_for(lambda: polled(gateway) > cycles + 40)
            link.silent, cycles = False, polled(gateway)
            wait_for(lambda: len(stored(site)) > cycles)
        assert worker.failure() is None
    with Records(site) as records:
        assert records.health().counts.missed_messages == 0


def test_a_queue_restored_from_a_backup_does_not_pass_for_repeats(site, tmp_path):
    with Worker(site, site.mqtt):
        Spool(site).close()
        shutil.copy(site.data_file("queue.db"), tmp_path / "backup")
        with Gateway(site, site.mqtt):
            wait_for(lambda: len(stored(site)) > 100)
        shutil.copy(tmp_path / "backup", site.data_file("queue.db"))
        with Subscriber(site.mqtt.endpoint[1], "+/+/readings/+") as subscriber, Gateway(site, site.mqtt):
            first = wait_for(lambda: subscriber.payloads("readings"))[0]["readings"][0]["time"]
            wait_for(lambda: first in stored(site), "the first reading after the restore")


def test_stamps_from_a_clock_that_booted_in_the_past_are_corrected(site):
    clock, started = JumpingClock(-56 * 365 * 86400), time.time()
    with Worker(site, site.mqtt), Gateway(site, site.mqtt, clock) as gateway:
        wait_for(lambda: polled(gateway) > 20)
        assert stored(site) == []
        clock.correct()
        times = wait_for(lambda: len(found := stored(site)) > 40 and found)
    assert started - 1 < min(times) < max(times) < time.time() + 1


@pytest.mark.parametrize("offset", [0, 4096])
def test_a_corrupt_queue_is_set_aside_and_the_gateway_starts(site, caplog, offset):
    with closing(Spool(site)) as spool:
        fill(spool, 5)
    corrupt_file(site.data_file("queue.db"), offset)
    with Worker(site, site.mqtt), Gateway(site, site.mqtt):
        wait_for(lambda: stored(site))
    assert "is corrupt" in caplog.text
    assert list(site.data_dir.glob("*.corrupt-*"))


def test_a_full_queue_warns_early_counts_what_it_drops_and_recovers(tmp_path):
    with closing(Spool(make_site(tmp_path, top="storage.queue_readings = 30"))) as spool:
        fill(spool, 8)
        assert (spool.health().dropped, "80% full" in spool.health().problem) == (0, True)
        fill(spool, 7)
        assert (spool.health().waiting, spool.health().dropped, spool.queue.span()) == (30, 15, (6, 15))
        spool.received = 15
        fill(spool, 1)
        assert (spool.health().waiting, spool.health().problem) == (3, None)


def test_readings_wait_in_memory_while_the_disk_is_full(tmp_path):
    with closing(Spool(make_site(tmp_path))) as spool:
        spool._db.execute("PRAGMA max_page_count = 1")  # SQLite then reports a full disk
        with pytest.raises(sqlite3.OperationalError, match="full") as full:
            fill(spool, 500)
        spool.recover(full.value)
        before = spool.health().waiting
        assert "cannot write" in spool.health().problem
        spool._db.execute("PRAGMA max_page_count = 100000")
        spool.commit()
        assert (spool.health().waiting, spool.health().dropped, spool.health().problem) == (
            before + 3,
            0,
            None,
        )
