"""20 gateways and 2 workers on one broker and one InfluxDB, held against each site worked alone."""

import sqlite3
import sys
import time
import zlib
from contextlib import ExitStack, closing

import msgspec

from analytics.engine import Engine
from analytics.replay import Replayed
from analytics.results import Irrigation
from analytics.store.records import Records
from benchmarks.common import peak_megabytes, scratch
from daq.gateway import Gateway
from daq.spool import Spool
from dripcore.messages import Cycle
from dripcore.site import load_site
from simulators import Simulator
from tests.support.farms import DAY, fault, season, write_site
from tests.support.gateways import cycles
from tests.support.processes import running, wait_for
from tests.support.servers import InfluxDb, Mosquitto

FAULTS = ("leak", "clog", "tail_clog", "pinch", "tail_zero")
# An independent record of what was queued: it commits with each cycle, and nothing ever deletes from it.
AUDIT = """CREATE TABLE audit (payload BLOB);
    CREATE TRIGGER audited AFTER INSERT ON cycles BEGIN INSERT INTO audit VALUES (new.payload); END"""


def audited_cycles(site):
    with closing(sqlite3.connect(site.data_file("queue.db"))) as queue:
        blobs = queue.execute("SELECT payload FROM audit").fetchall()
    return [msgspec.json.decode(zlib.decompress(blob), type=Cycle) for (blob,) in blobs]


def draining(site):
    """A gateway that sends its queue and polls nothing."""
    gateway = Gateway(site, site.mqtt)
    gateway.parts = []
    return gateway


def prepare(folder, number, top):
    """A site whose gateway has five days queued, with a fault of its own."""
    site_file = write_site(
        folder / str(number), name=f"farm-{number}", names="ABC", top=top, port="tty", interval="1 s"
    )
    site = load_site(site_file)
    farm, samples = season(
        site,
        fault(FAULTS[number % 5], lateral="ABC"[number % 3]),
        days=5,
        interval=20,
        top=f"seed = {number}",
    )
    shift = time.time() - 6 * DAY - farm.start
    with closing(Spool(site)) as spool:
        spool._db.executescript(AUDIT)
        spool.pending += cycles(site, [sample._replace(time=round(sample.time + shift)) for sample in samples])
        spool.commit()
    return site_file, site


def matches_alone(site, influxdb):
    queued, engine, alone = audited_cycles(site), Engine(site), Replayed()
    for cycle in queued:
        engine.feed_readings(cycle.readings)
    alone.add(engine.take())
    total = sum(len(cycle.readings) for cycle in queued)
    counted = f"SELECT count(value) AS good, count(quality) AS failed FROM reading WHERE site = '{site.name}'"
    with draining(site):
        wait_for(
            lambda: [(row["good"] or 0) + (row["failed"] or 0) for row in influxdb.query(counted)] == [total],
            f"all of {site.name} in InfluxDB",
            200,
        )
    with Records(site) as records:
        runs = sorted(alone.irrigations, key=lambda run: (run.start, run.lateral))
        same = {alert.id: alert for alert in records.alerts()} == alone.alerts != {} and list(
            records.results(Irrigation)
        ) == runs
    return same, total


def main():
    with (
        scratch() as folder,
        Mosquitto(folder / "broker") as broker,
        InfluxDb(folder / "influxdb") as influxdb,
        ExitStack() as workers,
    ):
        top = f'mqtt.url = "{broker.url}"\ninfluxdb = {{ url = "{influxdb.url}", database = "farm" }}'
        files, sites = zip(*(prepare(folder, number, top) for number in range(20)), strict=True)
        started = [
            workers.enter_context(running(folder / f"worker-{n}.log", "analyze", *files[n::2], quiet=True))
            for n in range(2)
        ]
        with ExitStack() as gateways:
            for site_file in files:
                gateways.enter_context(Simulator(site_file))
                gateways.enter_context(running(site_file.with_name("log"), "acquire", site_file, quiet=True))
            time.sleep(90)
        results = [matches_alone(site, influxdb) for site in sites]
        same, memory = sum(same for same, _ in results), max(map(peak_megabytes, started))
        print(
            f"{same} of 20 sites have the alerts and irrigations that they have alone; "
            f"{sum(n for _, n in results):,} readings, all in InfluxDB"
        )
        print(f"A worker with 10 sites: {memory:.0f} MB at its peak")
        sys.exit(same != 20)


if __name__ == "__main__":
    main()
