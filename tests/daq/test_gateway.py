"""The queue and the uplink: what must survive an outage, a full disk, a spoilt file and a wrong clock."""

import errno
import shutil
import sqlite3
import threading
import time
from contextlib import closing

import pytest
from hypothesis import given
from hypothesis import strategies as st

from analytics.store.records import Records
from analytics.worker.service import Worker
from daq.clock import Clock
from daq.drivers.base import converter
from daq.gateway import Gateway
from daq.spool import Spool
from dripcore import salvage
from dripcore.link import Link
from dripcore.messages import Cycle
from dripcore.readings import Reading
from dripcore.scaling import scaling_of
from dripcore.site import Point
from dripcore.site.services import Mqtt
from simulators import Simulator
from simulators.outages import FlakyLink, JumpingClock, corrupt_file
from tests.support.farms import make_site, write_site
from tests.support.histories import own_alerts
from tests.support.processes import free_port, wait_for
from tests.support.servers import Subscriber

NOW = float(round(time.time() - 3600))
POINTS = [
    {"unit": "psi", "scale": 0.1, "offset": 3, "height": "0.4 m", "absolute": True},
    {"unit": "mA", "range": ["0 bar", "4 bar"]},
    {"unit": "degF"},
    {"per_pulse": "10 L"},
    {"unit": "Hz", "per_pulse": "1 gal"},
    {"unit": "V", "scale": 2},
]


@pytest.fixture
def site(tmp_path, mosquitto):
    with Simulator(
        write_site(tmp_path, top=f'mqtt.url = "{mosquitto.url}"', port="tty", interval="0.05 s")
    ) as simulator:
        yield simulator.site


def stored(site):
    with Records(site, create=True) as records:
        return sorted({reading.time for reading in records.readings()})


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


@pytest.mark.parametrize("offset", [0, 512])
def test_a_corrupt_queue_is_set_aside_and_the_gateway_starts(site, caplog, offset):
    with closing(Spool(site)) as spool:
        fill(spool, 5)
    corrupt_file(site.data_file("queue.db"), offset)
    with Worker(site, site.mqtt), Gateway(site, site.mqtt):
        wait_for(lambda: stored(site))
    assert "is corrupt" in caplog.text
    assert list(site.data_dir.glob("*.corrupt-*"))


def test_a_damaged_queue_gives_up_what_can_be_read_and_the_loss_is_an_alert(site):
    with closing(Spool(site)) as spool:
        for number in range(300):
            spool.pending.append(Cycle("bus", NOW + number, [Reading("d1", "head", NOW + number, number / 7)]))
        spool.commit()
    corrupt_file(site.data_file("queue.db"), 24576)
    with Worker(site, site.mqtt), Gateway(site, site.mqtt):
        told = wait_for(lambda: own_alerts(site).get("queue_damage"))
    kept = [at for at in stored(site) if at < NOW + 300]
    assert (kept[0], kept[-1], told.evidence["count"]) == (NOW, NOW + 299, 300 - len(kept))
    assert len(kept) > 250


@pytest.mark.filterwarnings("ignore::pytest.PytestUnhandledThreadExceptionWarning")
def test_a_link_whose_network_thread_dies_says_so_and_connects_again(mosquitto, caplog):
    heard = []

    def hear(_topic, payload, _retained):
        heard.append(1 / int(payload))

    link = Link(Mqtt(url=mosquitto.url), "farm", "worker", ["t"], hear, threading.Event())
    with closing(link), Subscriber(mosquitto.port, "none") as sender:
        for payload in (b"0", b"1"):
            sender.client.publish("t", payload, 1, retain=True).wait_for_publish()
            wait_for(link.tend, "a connection")
            wait_for(lambda: heard or not link._network.is_alive())
    assert heard == [1]
    assert "it is being made again" in caplog.text


def test_a_clock_that_leaps_19_years_does_not_carry_the_queued_stamps_with_it(site):
    offline, error = site.mqtt.model_copy(update={"url": f"mqtt://127.0.0.1:{free_port()}"}), [0.0]
    with Gateway(site, offline, lambda: time.time() + error[0]) as gateway:
        wait_for(lambda: polled(gateway) > 3)
        error[0] = 1024 * 7 * 86400.0
        wait_for(lambda: gateway.health().time > time.time() + 86400)
    with closing(Spool(site)) as spool:
        assert spool.queue.time_of(1) < time.time()
    assert not Clock(newest=time.time() + error[0]).is_unset


@given(st.sampled_from(POINTS), st.floats(5, 19))
def test_the_stored_scaling_is_the_drivers_own(keys, raw):
    point = Point.model_validate({"register": 0, **keys})
    gain, bias, _ = scaling_of(point)
    assert raw * gain + bias == pytest.approx(converter(point)(raw), abs=1e-5)


def test_a_full_queue_warns_early_counts_what_it_drops_and_recovers(tmp_path):
    with closing(Spool(make_site(tmp_path, top="storage.queue_readings = 30"))) as spool:
        fill(spool, 8)
        assert (spool.health().dropped, "80% full" in spool.health().problem) == (0, True)
        fill(spool, 7)
        assert (spool.health().waiting, spool.health().dropped, spool.queue.span()) == (30, 15, (6, 15))
        spool.received = 15
        fill(spool, 1)
        assert (spool.health().waiting, spool.health().problem) == (3, None)


def test_readings_wait_in_memory_while_there_is_no_room_to_salvage_the_queue(tmp_path, monkeypatch):
    def no_room(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    with closing(Spool(site := make_site(tmp_path))) as spool:
        fill(spool, 100)
        spool._db.execute("PRAGMA wal_checkpoint(TRUNCATE)")
        corrupt_file(site.data_file("queue.db"), 4096)
        with closing(sqlite3.connect(site.data_file("queue.db"))) as db, pytest.raises(sqlite3.Error) as corrupt:
            db.execute("SELECT * FROM cycles").fetchall()
        spool.pending.append(Cycle("bus", NOW, [Reading("d1", "head", NOW, 1.0)]))
        with monkeypatch.context() as patch:
            patch.setattr(salvage, "_salvage", no_room)
            spool.recover(corrupt.value)
            with pytest.raises(sqlite3.Error) as closed:
                spool.commit()
        spool.recover(closed.value)
        spool.commit()
        assert (spool.queue.time_of(spool.queue.span()[1]), spool.health().problem) == (NOW, None)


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
