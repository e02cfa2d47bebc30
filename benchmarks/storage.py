"""What the card is spared: the bytes written for each reading, and a month of format 1 brought to format 2.

Arguments: `wear` or `migration` for one alone, and then the minutes or the days.
"""

import os
import random
import signal
import sqlite3
import subprocess
import sys
import time
import zlib
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

import msgspec
import psutil

from analytics.store import packing, tables
from analytics.store.readings import START, Packed, ReadingLog
from analytics.store.records import Records
from analytics.store.schema import MIGRATIONS, history_path
from analytics.worker.importing import import_samples
from analytics.worker.offline import in_place_of_worker
from benchmarks.common import cpu_seconds, cycles_like, peak_megabytes, scratch, write_farm
from daq.spool import Spool
from dripcore import database
from dripcore.site import load_site
from simulators import Farm, Simulator, parse_scenario
from tests.support import processes, servers
from tests.support.farms import make_site, season

_LATERALS, _INTERVAL_S = 50, 5
_RUNNING = '[[irrigations]]\nduration = "9 h"\nfilled = true\n'


def _written(process):
    family = psutil.Process(process.pid)
    return sum(each.io_counters().write_bytes for each in (family, *family.children(recursive=True)))


def _fill_to_retention(site):
    """As much as is kept, so that readings expire as fast as they come."""
    chance, numbers = random.Random(1), list(range(1, 3 * len(site.laterals) + 1))
    with in_place_of_worker(site) as processor, processor.commit(checkpoint=True):
        for ago in range(int(site.storage.keep_readings), 0, -6 * _INTERVAL_S):
            stamps = [time.time() - ago + n * _INTERVAL_S for n in range(6)]
            values = ([round(chance.uniform(9, 10), 2) for _ in numbers] for _ in stamps)
            row = [Packed(at, numbers, [at] * len(numbers), v) for at, v in zip(stamps, values, strict=True)]
            processor.recorder.log.append(row)
        tables.put_json(processor.db, "influxdb", processor.recorder.log.last())


def _bare_append(path, cycles=100):
    """Bytes written for each reading if each cycle is only compressed, added to a file and synced."""
    samples = season(make_site(), days=0.01, interval=_INTERVAL_S, irrigations=_RUNNING)[1][:cycles]
    packed = [zlib.compress(msgspec.json.encode(next(cycles_like(each, _LATERALS))), 1) for each in samples]
    before = psutil.Process().io_counters().write_bytes
    with path.open("wb", buffering=0) as file:
        for each in packed:
            file.write(each)
            os.fdatasync(file.fileno())
    return (psutil.Process().io_counters().write_bytes - before) / len(packed) / (3 * _LATERALS)


@contextmanager
def _with_grown_log(path):
    """A write-ahead log grows for its first two hours, and is written over from then on."""
    with closing(sqlite3.connect(path)) as db:
        db.execute("PRAGMA wal_checkpoint(TRUNCATE)")
        with Path(f"{path}-wal").open("r+b", buffering=0) as log:
            for _ in range(1024):  # page by page, or the kernel would cache it, and count it, in larger pieces
                log.write(bytes(4096))
            os.fsync(log.fileno())
        yield db


def _checkpointed(databases):
    """The bytes of copying the logs into their files, which is otherwise done only every two hours."""
    before = psutil.Process().io_counters().write_bytes
    for db in databases:
        db.execute("PRAGMA wal_checkpoint")
    return psutil.Process().io_counters().write_bytes - before


def _flush_twice_a_minute(site, minutes):
    """As Linux does by default. It takes another process, since closing a file drops this one's locks on it."""
    for _ in range(round(2 * minutes)):
        subprocess.run(["sync", "--data", *site.data_dir.iterdir()], check=True)
        time.sleep(30)


def wear(folder, minutes=16.0):
    """Longer than the time between the engine's checkpoints; and then, more briefly, ten times the laterals."""
    print(f"A bare synced append of each cycle: {_bare_append(folder / 'bare'):.0f} bytes written for each reading")
    expiry = int(Path("/proc/sys/vm/dirty_expire_centisecs").read_text()) / 100
    print(f"This machine writes unsynced files out after {expiry:g} s")
    _wear(folder / "farm", _LATERALS, minutes)
    _wear(folder / "larger", 10 * _LATERALS, minutes / 4)


def _wear(folder, laterals, minutes):
    """The laterals have their baselines, and are irrigating."""
    with ExitStack() as stack:
        influxdb = stack.enter_context(servers.InfluxDb(folder / "influxdb"))
        top = f'influxdb = {{ url = "{influxdb.url}", database = "farm" }}\ndashboard.listen = "127.0.0.1:0"'
        top += '\nstorage.keep_readings = "1 h"'
        path = write_farm(folder, laterals, top, port=None)
        site = load_site(path)
        past = Farm(site, parse_scenario('[[irrigations]]\nat = "6 h"\nevery = "1 d"\n'))
        import_samples(site, past.samples(4 * 86400, 60, skip_rest=True))
        _fill_to_retention(site)
        Spool(site).close()
        databases = [stack.enter_context(_with_grown_log(site.data_file(name))) for name in ("db", "queue.db")]
        stack.enter_context(Simulator(path, parse_scenario(_RUNNING)))
        run = stack.enter_context(processes.running(folder / "log", "run", path, "--broker-port", 0, quiet=True))
        records = stack.enter_context(Records(site))
        log = ReadingLog(records.db)
        filled = log.last()
        processes.wait_for(lambda: log.count_after(filled) > 36 * laterals, "a minute of readings", 300)

        def watch(title, minutes, wait):
            _checkpointed(databases)
            before = _written(run), log.last(), cpu_seconds(run)
            wait(minutes)
            written, readings = _written(run) - before[0], log.count_after(before[1])
            written += _checkpointed(databases)
            print(
                f"`run`, {laterals} laterals for {minutes:g} min{title}: {written / readings:.0f} bytes written for "
                f"each of {readings:,} readings, or {written / minutes * 1440 / 1e6:.0f} MB a day; "
                f"{(cpu_seconds(run) - before[2]) / (60 * minutes):.2f} of a core, {peak_megabytes(run):.0f} MB",
                flush=True,
            )

        watch("", minutes, lambda minutes: time.sleep(60 * minutes))
        watch(", flushed every 30 s", min(minutes, 5), lambda minutes: _flush_twice_a_minute(site, minutes))
        size = "SELECT 1.0 * sum(length(body) + 100) / sum(count) FROM cycles WHERE id > ?"  # 100 for its row and index
        print(f"A raw reading is kept in {records.db.execute(size, (filled,)).fetchone()[0]:.0f} bytes")


def _write_format_1(site, days):
    with closing(database.connect(history_path(site), MIGRATIONS[:1], durable=False, page_size=4096)) as db:
        points = [(f"d{n}", name, "m") for n in range(_LATERALS) for name in ("head", "tail", "total")]
        db.executemany("INSERT INTO points VALUES (NULL, ?, ?, ?)", points)
        cycles = 86400 // _INTERVAL_S
        for day in range(days):
            db.execute(
                f"""WITH RECURSIVE cycle(n) AS (SELECT ?1 UNION ALL SELECT n + 1 FROM cycle WHERE n + 1 < ?1 + {cycles})
                INSERT INTO readings SELECT 1780272000000000 + n * {_INTERVAL_S}000000 + (id - 1) / 3 * 4100, id,
                round(9 + (n * 7919 + id * 104729) % 9973 / 9973.0, 6), NULL FROM cycle CROSS JOIN points""",
                (day * cycles,),
            )
    return days * cycles * len(points)


def _megabytes(site):
    return sum(path.stat().st_size for path in site.data_dir.iterdir()) / 1e6


def migration(folder, days=30):
    """The packing is killed half-way, and then finished."""
    site = load_site(path := write_farm(folder, _LATERALS))
    total = _write_format_1(site, int(days))
    size = peak = _megabytes(site)
    started = time.perf_counter()
    with Records(site) as records:
        opened = time.perf_counter() - started
        for stop_at in (total // 2, total):
            code = f"from {__spec__.name} import _pack; _pack({str(path)!r})"
            with subprocess.Popen([sys.executable, "-c", code]) as packer:
                while packer.poll() is None and ReadingLog(records.db).count_after(START) < stop_at:
                    peak = max(peak, _megabytes(site))
                    time.sleep(0.1)
                if stop_at < total:
                    packer.send_signal(signal.SIGKILL)
        seconds, cpu = time.perf_counter() - started, sum(os.times()[2:4])
        found = sum(len(cycle.times) for _, row in ReadingLog(records.db).rows() for cycle in row)
        used = """SELECT (page_count - freelist_count) * page_size / 1e6
            FROM pragma_page_count, pragma_freelist_count, pragma_page_size"""
        (in_use,) = records.db.execute(used).fetchone()
    print(f"Format 1, {days:g} days: {total:,} readings in {size:.0f} MB. It opens in {opened:.2f} s")
    print(f"Packed in {seconds:.0f} s ({cpu:.0f} s of CPU) with {peak - size:.0f} MB more disk, into {in_use:.0f} MB")
    print(f"After a kill half-way: {found:,} readings, {'all of them' if found == total else 'NOT ALL'}")
    return found == total


def _pack(path):
    with Records(load_site(path)) as records:
        packing.pack_all(records.db)


if __name__ == "__main__":
    outcomes = []
    for work in (migration, wear):
        if sys.argv[1:2] in ([], [work.__name__]):
            with scratch() as scratch_folder:
                outcomes.append(work(scratch_folder, *map(float, sys.argv[2:3])))
    sys.exit(False in outcomes)
