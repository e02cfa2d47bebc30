"""The worker from MQTT to SQLite and InfluxDB: its cost at 2,000 laterals, its ceiling, catching up, and the disk."""

import itertools
import time
from contextlib import closing, contextmanager

import psutil

from analytics.store import tables
from analytics.store.records import Records
from analytics.worker.intake import Ledger
from benchmarks.common import cpu_seconds, cycles_like, peak_megabytes, scratch, write_farm
from daq.spool import Spool
from dripcore.site import load_site
from simulators import Simulator
from tests.support.chaos import draining
from tests.support.farms import DAY, make_site, season
from tests.support.processes import free_port, running, wait_for
from tests.support.servers import InfluxDb, Mosquitto

RUNNING = season(make_site(), days=0.25, interval=5, irrigations='[[irrigations]]\nduration = "9 h"\nfilled = true')[1]


@contextmanager
def farm(folder, laterals, servers, **settings):
    broker, influxdb = servers
    top = f'mqtt.url = "{broker.url}"\ninfluxdb = {{ url = "{influxdb.url}", database = "{folder.name}" }}'
    site_file = write_farm(folder, laterals, top, name=folder.name, **settings)
    site = load_site(site_file)
    with (
        running(folder / "log", "analyze", site_file, quiet=True) as worker,
        Records(site, create=True) as records,
    ):
        wait_for(records.health, timeout=300)
        yield site, worker, records


def wait_until_stored(records, count):
    def done():
        ledger = tables.get_json(records.db, "ledger", Ledger)
        waiting = records.db.execute("SELECT 1 FROM to_influxdb WHERE payload NOT NULL LIMIT 1").fetchone()
        return ledger and ledger.counts.readings >= count and not waiting

    wait_for(done, timeout=1800)


def steady_load(folder, servers, laterals, seconds):
    """Every lateral is irrigating, which costs the most. The buses' cycles are spread over the 5 s."""
    with farm(folder, laterals, servers) as (site, worker, records), draining(site) as gateway:
        warm_up = 72
        shift = time.time() - RUNNING[warm_up].time
        for sample in RUNNING[:warm_up]:
            for cycle in cycles_like(sample, laterals, shift):
                gateway._deliver(cycle.bus, cycle.readings)
        wait_until_stored(records, 3 * laterals * warm_up)
        start, cpu, buses, sent = time.monotonic(), cpu_seconds(worker), len(site.buses), itertools.count(1)
        for sample in RUNNING[warm_up : warm_up + seconds // 5]:
            for cycle in cycles_like(sample, laterals, shift):
                gateway._deliver(cycle.bus, cycle.readings)
                time.sleep(max(0, start + 5 * next(sent) / buses - time.monotonic()))
        wait_until_stored(records, 3 * laterals * (warm_up + seconds // 5))
        elapsed = time.monotonic() - start
        cores = (cpu_seconds(worker) - cpu) / elapsed
        print(
            f"{laterals:,} laterals every 5 s: {cores:.2f} of a core, "
            f"{peak_megabytes(worker):.0f} MB at its peak, {elapsed - seconds:.1f} s behind at the end"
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


def disk_wear(folder, servers):
    with (
        farm(folder, 50, servers, port=f"tcp://127.0.0.1:{free_port()}") as (_, worker, _),
        Simulator(folder / "site.toml"),
        running(folder / "log2", "acquire", folder / "site.toml", quiet=True) as gateway,
    ):
        time.sleep(12)
        before = [psutil.Process(process.pid).io_counters().write_bytes for process in (gateway, worker)]
        time.sleep(150)
        after = [psutil.Process(process.pid).io_counters().write_bytes for process in (gateway, worker)]
    for name, written in zip(("gateway", "worker"), (b - a for a, b in zip(before, after, strict=True)), strict=True):
        print(
            f"Written by the {name}, 50 laterals at 5 s: {written / 4500:.0f} bytes a reading, "
            f"{written / 150 * 180 * DAY / 1e9:.0f} GB in 180 days"
        )


def main():
    with (
        scratch() as folder,
        Mosquitto(folder / "broker") as broker,
        InfluxDb(folder / "influxdb") as influxdb,
    ):
        servers = (broker, influxdb)
        catch_up(folder / "backlog", servers)
        steady_load(folder / "large", servers, 2000, 120)
        steady_load(folder / "largest", servers, 10_000, 120)
        disk_wear(folder / "wear", servers)


if __name__ == "__main__":
    main()
