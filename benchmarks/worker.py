"""The worker from MQTT to SQLite and InfluxDB: its cost at 2,000 laterals, its ceiling, and catching up.

Arguments: numbers of laterals to try, in place of all this.
"""

import itertools
import sys
import time
from contextlib import closing, contextmanager
from statistics import fmean

from analytics.store.records import Records
from analytics.worker.offline import in_place_of_worker
from benchmarks.common import cpu_seconds, cycles_like, peak_megabytes, scratch, write_farm
from benchmarks.district import draining
from daq.spool import Spool
from dripcore.messages import Cycle
from dripcore.site import load_site
from tests.support.farms import fault, make_site, season
from tests.support.processes import running, wait_for
from tests.support.servers import InfluxDb, Mosquitto

_NINE_HOURS = {"days": 0.25, "interval": 5, "irrigations": '[[irrigations]]\nduration = "9 h"\nfilled = true'}
RUNNING, LEAKING = (season(make_site(), faults, **_NINE_HOURS)[1] for faults in ("", fault("leak", "0 s", size=0.3)))


def set_baselines(site):
    """Set from the sound line's figures: learning them would take an hour for the largest farm."""
    head, tail = (fmean(getattr(sample, role) for sample in RUNNING) for role in ("head", "tail"))
    flow = 3600 * (RUNNING[-1].meter - RUNNING[0].meter) / (RUNNING[-1].time - RUNNING[0].time)
    with in_place_of_worker(site) as processor, processor.commit(checkpoint=True):
        for name in site.laterals:
            processor.engine.set_baseline(name, RUNNING[0].time, head, tail, flow)


def cycles_at(number, laterals, shift):
    """The first lateral of each bus of fifty leaks."""
    leaking = cycles_like(LEAKING[number], laterals, shift)
    for sound, faulty in zip(cycles_like(RUNNING[number], laterals, shift), leaking, strict=True):
        yield Cycle(sound.bus, sound.time, faulty.readings[:3] + sound.readings[3:])


@contextmanager
def farm(folder, laterals, servers, **settings):
    broker, influxdb = servers
    top = f'mqtt.url = "{broker.url}"\ninfluxdb = {{ url = "{influxdb.url}", database = "{folder.name}" }}'
    site_file = write_farm(folder, laterals, top, name=folder.name, **settings)
    set_baselines(site := load_site(site_file))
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


def steady_load(folder, servers, laterals, seconds):
    """Every lateral is irrigating, which costs the most. The buses' cycles are spread over the 5 s."""
    with farm(folder, laterals, servers) as (site, worker, records), draining(site) as gateway:
        warm_up = 144
        shift = time.time() - RUNNING[warm_up].time
        for number in range(warm_up):
            for cycle in cycles_at(number, laterals, shift):
                gateway._deliver(cycle.bus, cycle.readings)
        wait_until_stored(records, 3 * laterals * warm_up)
        start, cpu, buses, sent = time.monotonic(), cpu_seconds(worker), len(site.buses), itertools.count(1)
        for number in range(warm_up, warm_up + seconds // 5):
            for cycle in cycles_at(number, laterals, shift):
                gateway._deliver(cycle.bus, cycle.readings)
                time.sleep(max(0, start + 5 * next(sent) / buses - time.monotonic()))
        last = RUNNING[warm_up + seconds // 5 - 1].time + shift
        wait_for(lambda: (records.status(f"L{laterals - 1}").time or 0) >= last - 1, timeout=1800)
        behind = time.monotonic() - start - seconds
        wait_until_stored(records, 3 * laterals * (warm_up + seconds // 5))
        leaks = sum(alert.kind == "leak" for alert in records.alerts("open"))
        print(
            f"{laterals:,} laterals every 5 s: {(cpu_seconds(worker) - cpu) / seconds:.2f} of a core, "
            f"{peak_megabytes(worker):.0f} MB at its peak, {behind:.1f} s behind at the end; "
            f"{leaks} leaks found of {len(site.buses)}, and {records.count_alerts('open') - leaks} other alerts"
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
            steady_load(folder / f"of-{laterals}", servers, laterals, 120)


if __name__ == "__main__":
    main()
