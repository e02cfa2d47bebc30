"""Real processes, a real broker and a real InfluxDB, killed and cut off at random."""

import random
import signal
import sqlite3
import time
import zlib
from collections import Counter
from contextlib import ExitStack, closing
from dataclasses import dataclass

import msgspec

from analytics.engine import Engine
from analytics.replay import Replayed
from analytics.store import tables
from analytics.store.records import Records
from analytics.worker.intake import Ledger
from daq.gateway import Gateway
from daq.spool import Spool
from dripcore.messages import Cycle
from simulators import Simulator, parse_scenario
from simulators.outages import FlakyDatabase, FlakyLink
from tests.support import processes, servers
from tests.support.farms import fault, write_site
from tests.support.processes import wait_for

KINDS = (
    "kill gateway",
    "kill worker",
    "kill broker",
    "kill InfluxDB",
    "silent link",
    "InfluxDB refuses",
    "InfluxDB slow",
    "worker stalls",
)
SCENARIO = 'instruments.meter_resolution = "0.01 L"\n[[irrigations]]\nduration = "9 h"\nfilled = true\n'
SCENARIO += fault("leak", "0 s", lateral="A", size=0.8) + fault("clog", "0 s", lateral="B", size=0.3)
# An independent record of what was queued: it commits with each cycle, and nothing ever deletes from it.
AUDIT = """CREATE TABLE audit (payload BLOB);
    CREATE TRIGGER audited AFTER INSERT ON cycles BEGIN INSERT INTO audit VALUES (new.payload); END"""


@dataclass
class Outcome:
    disturbances: Counter
    queued: list  # of (microseconds, device, point, value), as are the next two
    in_sqlite: list
    in_influxdb: list
    counted: int
    alerts: list
    undisturbed_alerts: list
    water: dict
    undisturbed_water: dict

    def failures(self):
        checks = {
            "SQLite holds each queued reading once": self.in_sqlite == self.queued != [],
            "InfluxDB holds each queued reading once": self.in_influxdb == self.queued,
            "the worker took each reading once": self.counted == len(self.queued),
            "the alerts are those of an undisturbed run": self.alerts == self.undisturbed_alerts != [],
            "so is the water": self.water == self.undisturbed_water,
        }
        return [claim for claim, holds in checks.items() if not holds]


class Farmyard:
    def __init__(self, folder, stack):
        self.broker = stack.enter_context(servers.Mosquitto(folder / "broker"))
        self.influxdb = stack.enter_context(servers.InfluxDb(folder / "influxdb"))
        self.link = stack.enter_context(FlakyLink(self.broker.port))
        self.database = stack.enter_context(FlakyDatabase(self.influxdb.port))
        top = f"""mqtt = {{ url = "mqtt://127.0.0.1:{self.link.port}", keepalive = "2 s" }}
            influxdb = {{ url = "http://127.0.0.1:{self.database.port}", database = "farm", timeout = "1 s" }}"""
        self.folder, self.site_file = folder, write_site(folder, names="ABC", top=top, port="tty")
        self.site = stack.enter_context(Simulator(self.site_file, parse_scenario(SCENARIO))).site
        with closing(Spool(self.site)) as spool:
            spool._db.executescript(AUDIT)
        self.records = stack.enter_context(Records(self.site, create=True))
        self.running = {}
        stack.callback(lambda: [(process.kill(), process.wait()) for process in self.running.values()])
        for command in ("acquire", "analyze"):
            self.start(command)

    def start(self, command):
        self.running[command] = processes.start(self.folder / f"{command}.log", command, self.site_file)

    def disturb(self, kind, seconds):
        server = {"kill broker": self.broker, "kill InfluxDB": self.influxdb}.get(kind)
        command = {"kill gateway": "acquire", "kill worker": "analyze"}.get(kind)
        if server or command:
            (server or self.running[command]).kill()
        if kind == "worker stalls":
            self.running["analyze"].send_signal(signal.SIGSTOP)
        self.link.silent = kind == "silent link"
        self.database.status = (503, 401, 429)[int(seconds * 100) % 3] if kind == "InfluxDB refuses" else None
        self.database.delay_s = 1.5 * (kind == "InfluxDB slow")
        time.sleep(seconds)
        self.link.silent, self.database.status, self.database.delay_s = False, None, 0
        self.running["analyze"].send_signal(signal.SIGCONT)
        if server:
            server.start()
        if command:
            self.running[command].wait()
            self.start(command)

    def stored(self):
        return self.records.db.execute("SELECT count(*) FROM readings").fetchone()[0]

    def settle(self):
        """Stop polling, and let the queues drain."""
        wait_for(lambda: any(alert.kind == "leak" for alert in self.records.alerts()), "the leak", 200)
        processes.stop(self.running["acquire"])
        cycles = audited_cycles(self.site)
        with draining(self.site):
            total = sum(len(cycle.readings) for cycle in cycles)
            wait_for(lambda: self.stored() >= total, "the backlog", 150)
        empty = "SELECT count(*) = 0 FROM to_influxdb WHERE payload NOT NULL"
        wait_for(lambda: self.records.db.execute(empty).fetchone()[0], "InfluxDB", 100)
        return cycles


def audited_cycles(site):
    with closing(sqlite3.connect(site.data_file("queue.db"))) as queue:
        return [
            msgspec.json.decode(zlib.decompress(blob), type=Cycle) for (blob,) in queue.execute("SELECT * FROM audit")
        ]


def draining(site):
    """A gateway that sends its queue and polls nothing."""
    gateway = Gateway(site, site.mqtt)
    gateway.parts = []
    return gateway


def run(folder, seed, count):
    chance, done = random.Random(seed), Counter()
    with ExitStack() as stack:
        yard = Farmyard(folder, stack)
        wait_for(yard.stored, "the first readings")
        for kind in chance.sample(KINDS * -(-count // len(KINDS)), count):
            yard.disturb(kind, chance.uniform(0.2, 2.0))
            done[kind] += 1
            time.sleep(chance.uniform(0.1, 3.0))
        cycles = yard.settle()
        engine, undisturbed = Engine(yard.site), Replayed()
        for cycle in cycles:
            engine.feed_readings(cycle.readings)
        undisturbed.add(engine.take())
        db = yard.records.db
        outcome = Outcome(
            done,
            sorted((round(r.time * 1e6), r.device, r.point, r.value) for cycle in cycles for r in cycle.readings),
            sorted(
                db.execute(
                    "SELECT time_us, device, points.point, value FROM readings JOIN points ON id = readings.point"
                )
            ),
            sorted(
                (r["time"], r["device"], r["point"], r["value"]) for r in yard.influxdb.query("SELECT * FROM reading")
            ),
            tables.get_json(db, "ledger", Ledger).counts.readings,
            sorted(yard.records.alerts(), key=lambda alert: alert.id),
            sorted(undisturbed.alerts.values(), key=lambda alert: alert.id),
            {name: round(litres, 3) for name, litres in yard.records.water().items()},
            {name: round(sum(days.values()), 3) for name, days in undisturbed.water.items()},
        )
    for log in folder.glob("*.log"):
        assert "Traceback" not in log.read_text(), log.read_text()
    return outcome
