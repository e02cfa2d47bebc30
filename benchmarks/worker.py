"""The worker from MQTT to SQLite and InfluxDB: its cost at 2,000 laterals, its ceiling, and catching up.

Arguments: numbers of laterals to try, in place of all this.
"""

import itertools
import json
import sqlite3
import sys
import time
from contextlib import closing, contextmanager

import msgspec
import numpy as np

from analytics.store.readings import START, ReadingLog
from analytics.store.records import Records
from analytics.worker.offline import in_place_of_worker
from benchmarks.common import START_TOTAL, cpu_seconds, cycles_like, gains_of, peak_megabytes, scratch, write_farm
from benchmarks.district import draining
from daq.spool import Spool
from dripcore.messages import Cycle
from dripcore.site import load_site
from tests.support.farms import DAILY, DAY, fault, make_site, season
from tests.support.processes import running, wait_for
from tests.support.servers import InfluxDb, Mosquitto

_NINE_HOURS = {"days": 0.25, "interval": 5, "irrigations": '[[irrigations]]\nduration = "9 h"\nfilled = true'}
RUNNING, LEAKING = (season(make_site(), faults, **_NINE_HOURS)[1] for faults in ("", fault("leak", "0 s", size=0.3)))
_PAST = season(make_site(), days=4, interval=60, irrigations=DAILY + 'duration = "30 min"')[1]
_LAST_TOTAL = _PAST[-1].meter - RUNNING[0].meter


def learn_baselines(site_file):
    """Each lateral learns its own, from four irrigations that ended yesterday."""
    site = load_site(site_file)
    times = np.array([sample.time for sample in _PAST]) + round(time.time() - DAY - _PAST[-1].time)
    values = np.array([(sample.head, sample.tail, sample.meter - _LAST_TOTAL) for sample in _PAST])
    with in_place_of_worker(site) as processor, processor.commit(checkpoint=True):
        for n, name in enumerate(site.laterals):
            own = values * gains_of(n)
            own[:, 2] = (own[:, 2] + n + START_TOTAL).round(1)
            processor.engine.feed_columns(name, times, own)
            processor.engine.take()
        assert all(processor.engine.status(name).baseline.source == "learned" for name in site.laterals)


def cycles_at(number, laterals, shift):
    """The first lateral of each bus of fifty leaks."""
    leaking = cycles_like(LEAKING[number], laterals, shift, each_bus=1)
    for sound, faulty in zip(cycles_like(RUNNING[number], laterals, shift), leaking, strict=True):
        yield Cycle(sound.bus, sound.time, faulty.readings + sound.readings[3:])


@contextmanager
def farm(folder, laterals, servers, **settings):
    broker, influxdb = servers
    top = f'mqtt.url = "{broker.url}"\ninfluxdb = {{ url = "{influxdb.url}", database = "{folder.name}" }}'
    site_file = write_farm(folder, laterals, top, name=folder.name, **settings)
    learn_baselines(site_file)
    site = load_site(site_file)
    with (
        running(folder / "log", "analyze", site_file, quiet=True) as worker,
        Records(site, create=True) as records,
    ):
        wait_for(records.health, timeout=300)
        yield site, worker, records


def wait_until_stored(records, count):
    """In the history and in InfluxDB, as the worker reports every ten seconds."""
    wait_for(
        lambda: (health := records.health()).counts.readings >= count and not health.influxdb.waiting, timeout=1800
    )


def bare_cores(folder, laterals, rounds=3):
    """What it takes only to parse the same messages with `json` and insert their readings into SQLite."""
    payloads = [[msgspec.json.encode(cycle) for cycle in cycles_at(n, laterals, 0.0)] for n in range(rounds)]
    with closing(sqlite3.connect(folder / "bare.db")) as db:
        db.execute("CREATE TABLE readings (device, point, time, value)")
        start = time.thread_time()
        for each_round in payloads:
            with db:
                for payload in each_round:
                    readings = json.loads(payload)["readings"]
                    db.executemany("INSERT INTO readings VALUES (:device, :point, :time, :value)", readings)
        return (time.thread_time() - start) / (5 * rounds)


def steady_load(folder, servers, laterals, seconds):
    """Every lateral begins an irrigation, and is judged, in the same moment, which costs the most.

    The buses' cycles are spread over the 5 s.
    """
    with farm(folder, laterals, servers) as (site, worker, records), draining(site) as gateway:
        shift, rounds, lag = time.time() - RUNNING[0].time, seconds // 5, 0.0
        start, cpu, buses, sent = time.monotonic(), cpu_seconds(worker), len(site.buses), itertools.count(1)
        for number in range(rounds):
            for cycle in cycles_at(number, laterals, shift):
                gateway._deliver(cycle.bus, cycle.readings)
                time.sleep(max(0, start + 5 * next(sent) / buses - time.monotonic()))
            stored = ReadingLog(records.db).count_after(START) / (3 * laterals)
            lag = max(lag, time.monotonic() - start - 5 * stored)
        wait_until_stored(records, 3 * laterals * rounds)
        used = (cpu_seconds(worker) - cpu) / seconds
        leaks = sum(alert.kind == "leak" for alert in records.alerts("open"))
        judged = sum((status.judged_at or 0) > RUNNING[0].time + shift for status in records.statuses().values())
        print(
            f"{laterals:,} laterals every 5 s for {seconds // 60} min: {used:.2f} of a core (a bare parse and insert: "
            f"{bare_cores(folder, laterals):.3f}), "
            f"{peak_megabytes(worker):.0f} MB at its peak, {lag:.0f} s behind at most; {judged:,} judged, "
            f"{leaks} leaks found of {buses}, and {records.count_alerts('open') - leaks} other alerts"
        )


def catch_up(folder, servers):
    with farm(folder, 50, servers) as (site, _, records):
        with closing(Spool(site)) as spool:
            spool.pending += [cycle for sample in RUNNING for cycle in cycles_like(sample, 50)]
            spool.commit()
        queue_bytes, readings, start = (
            site.data_file("queue.db").stat().st_size,
            150 * len(RUNNING),
            time.monotonic(),
        )
        with draining(site):
            wait_until_stored(records, readings)
        print(f"Catching up 6 h of 50 laterals: {5 * len(RUNNING) / (time.monotonic() - start):.0f} times real time")
        pages = (
            "SELECT page_size * (page_count - freelist_count) FROM pragma_page_size, "
            "pragma_page_count, pragma_freelist_count"
        )
        kept = records.db.execute(pages).fetchone()[0]
        print(
            f"Kept for each reading: {queue_bytes / readings:.0f} bytes while queued, "
            f"{kept / readings:.0f} bytes in the history"
        )


def main():
    with (
        scratch() as folder,
        Mosquitto(folder / "broker") as broker,
        InfluxDb(folder / "influxdb") as influxdb,
    ):
        servers = (broker, influxdb)
        if not sys.argv[1:]:
            catch_up(folder / "backlog", servers)
        for laterals in map(int, sys.argv[1:] or (2000, 20_000)):
            steady_load(folder / f"of-{laterals}", servers, laterals, 720)


if __name__ == "__main__":
    main()
