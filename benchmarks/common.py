"""What the benchmarks share."""

import random
import tempfile
import time
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import psutil

from dripcore.messages import Cycle
from dripcore.readings import Reading
from tests.support.farms import TAPE
from tests.support.processes import free_port

START_TOTAL = 10_000  # L


@contextmanager
def scratch():
    """On a real disk: /tmp may be memory, where a sync costs nothing."""
    with tempfile.TemporaryDirectory(prefix="dripwatch-bench-", dir="/var/tmp") as folder:
        yield Path(folder)


def cpu_seconds(process):
    return sum(psutil.Process(process.pid).cpu_times()[:2])


def megabytes(process):
    return psutil.Process(process.pid).memory_info().rss / 1e6


def peak_megabytes(process):
    return int(Path(f"/proc/{process.pid}/status").read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6


def timed(work):
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def write_farm(folder, laterals, top="", name="farm", per_bus=50, port="tcp://127.0.0.1:1", interval="5 s"):
    """Laterals L0, L1... in zones of ten, each with one Modbus unit. With no `port`, each bus gets a free one."""
    text = f'name = "{name}"\n{TAPE}{top}\n'
    for bus in range(-(-laterals // per_bus)):
        own = port or f"tcp://127.0.0.1:{free_port()}"
        text += f'[buses.b{bus}]\nport = "{own}"\ninterval = "{interval}"\n'
    for n in range(laterals):
        text += f"""[devices.d{n}]\nbus = "b{n // per_bus}"\naddress = {n % per_bus + 1}
points.head = {{ register = 0, type = "float32", unit = "kPa" }}
points.tail = {{ register = 2, type = "float32", unit = "kPa" }}
points.total = {{ register = 4, type = "uint32", scale = 0.1, unit = "L" }}
[laterals.L{n}]\nzone = "z{n // 10}"\ntape = "t"\nlength = "100 m"
head = "d{n}.head"\ntail = "d{n}.tail"\nmeter = "d{n}.total"\n"""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "site.toml").write_text(text)
    return folder / "site.toml"


@cache
def gains_of(n):
    """Of a lateral's head, tail and meter, so that no two have the same model."""
    chance = random.Random(n)
    return tuple(1 + spread * chance.uniform(-1, 1) for spread in (0.01, 0.01, 0.04))


def cycles_like(sample, laterals, shift=0.0, each_bus=50):
    """One simulated lateral's sample as every lateral's, each a little different: simulating thousands is too slow."""
    for first in range(0, laterals, 50):
        readings = []
        for n in range(first, min(laterals, first + each_bus)):
            at, jitter = round(sample.time + shift + n % 50 * 0.0041, 6), hash((n, sample.time)) % 997 * 2e-5
            head, tail, meter = gains_of(n)
            values = (
                ("head", sample.head * head + jitter, "m"),
                ("tail", sample.tail * tail - jitter, "m"),
                ("total", round(sample.meter * meter + n + START_TOTAL, 1), "L"),
            )
            readings += [Reading(f"d{n}", point, at, round(value, 6), unit) for point, value, unit in values]
        yield Cycle(f"b{first // 50}", readings[-1].time, readings)
