"""Start-up, `replay` beside a bare parse and in every shape, and the two heavy methods."""

import csv
import gzip
import os
import subprocess
import sys
from datetime import datetime
from statistics import median

import numpy as np

from analytics.methods import sprinkler, uniformity
from benchmarks.common import scratch, timed
from dripcore.site import load_site
from simulators import Farm, parse_scenario
from tests.support.farms import DAILY, DAY, TAPE, fault, write_site
from tests.support.logs import SHAPES, stamp
from tests.support.processes import DRIPWATCH

BARE = """
import csv, gzip, sys
from datetime import datetime
rows = csv.reader((gzip.open if sys.argv[1].endswith(".gz") else open)(sys.argv[1], "rt", newline=""))
next(rows)
for time, lateral, head, tail, meter in rows:
    datetime.fromisoformat(time).timestamp(), float(head), float(tail), float(meter)
"""
READ = """
import os, sys
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
from pathlib import Path
from dripcore.site import load_site
from dripcore.tables.log import Log, TableOptions
for block in Log(Path(sys.argv[2]), load_site(Path(sys.argv[1])), TableOptions()).blocks():
    pass
"""
LAUNCH = """
import os, subprocess, sys
child = subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL)
_, status, used = os.wait4(child.pid, 0)
print(used.ru_utime + used.ru_stime, used.ru_maxrss * 1024 / 1e6)
sys.exit(bool(status))
"""


def cost(command):
    """CPU seconds and peak MB of a whole process."""
    done = subprocess.run([sys.executable, "-c", LAUNCH, *map(str, command)], capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    return tuple(map(float, done.stdout.split()))


def _with_faults(folder, laterals, skip_rest):
    """Ten days at 5 s, with a fault on three laterals in five from the seventh."""
    names = [f"L{n}" for n in range(laterals)]
    site, kinds = write_site(folder, names=names), ("leak", "clog", "pinch", "tail_clog")
    faults = "".join(fault(kinds[n % 4], "6 d", lateral=name) for n, name in enumerate(names[: laterals * 3 // 5]))
    Farm(load_site(site), parse_scenario(DAILY + faults)).write_log(folder / "1.csv", 10 * DAY, 5, skip_rest=skip_rest)
    return site, folder / "1.csv"


def _beside_a_bare_parse(site, log, title, repeats):
    commands = [sys.executable, "-c", BARE, log], [sys.executable, "-c", READ, site, log], replaying(site, log)
    rounds = [[cost(command) for command in commands] for _ in range(repeats)]
    bare, reading, ours = (median(each[side][0] for each in rounds) for side in range(3))
    print(
        f"replay, {title}: {ours:.1f} s, {ours / bare:.1f} times a bare parse ({bare:.2f} s); "
        f"{rounds[0][2][1]:.0f} MB. Start-up and reading alone: {reading / bare:.1f} times",
        flush=True,
    )


def long_logs(folder):
    """50 laterals without their hours of rest, which cost least; then the same season in ten years running."""
    site, log = _with_faults(folder, 50, skip_rest=True)
    header, *rows = log.read_text().splitlines(keepends=True)
    (zipped := folder / "1.csv.gz").write_bytes(gzip.compress(log.read_bytes(), 6))
    with (longer := folder / "10.csv").open("w") as file:
        file.write(header)
        for year in range(2026, 2036):
            file.writelines(f"{year}{row[4:]}" for row in rows)
    for path, times, repeats in ((log, 1, 7), (zipped, 1, 7), (longer, 10, 3)):
        _beside_a_bare_parse(site, path, f"{times * len(rows):,} rows in {path.suffix}, without the rest", repeats)


def day_and_night(folder):
    site, log = _with_faults(folder, 5, skip_rest=False)
    _beside_a_bare_parse(site, log, f"{len(log.read_bytes().splitlines()) - 1:,} rows, 23 hours in 24 at rest", 7)


def replaying(site, log, options=None):
    flags = [part for name, unit in (options or {}).get("units", {}).items() for part in ("--unit", f"{name}={unit}")]
    flags += ["--timezone", options["timezone"]] if "timezone" in (options or {}) else []
    return [*DRIPWATCH, "replay", site, log, "--json", *flags]


def shapes(folder):
    """One simulated day of two laterals at 5 s, rest included, repeated with the meters running on."""
    site = write_site(folder, names="AB")
    day = list(Farm(load_site(site), parse_scenario(DAILY)).samples(DAY, 5))
    used = {last.lateral: last.meter - first.meter for first, last in zip(day[:2], day[-2:], strict=True)}
    costs = {shape: [] for shape in SHAPES}
    for days in (1, 10):
        samples = [
            each._replace(time=each.time + n * DAY, meter=each.meter + n * used[each.lateral])
            for n in range(days)
            for each in day
        ]
        for shape, options in SHAPES.items():
            with (folder / "log.csv").open("w", encoding="utf-8") as file:
                file.writelines(f"{line}\n" for line in shape(samples))
            costs[shape].append(cost(replaying(site, folder / "log.csv", options)))
    print(f"replay of {len(day):,} samples in each shape, and of ten times as many:")
    for shape, ((seconds, megabytes), (longer, larger)) in costs.items():
        print(f"  {shape.__name__:22}{seconds:5.1f} s {megabytes:4.0f} MB  {longer:6.1f} s {larger:4.0f} MB")


def wide_season(folder):
    """A sound station of 50 zones with two gauges and a valve each, four at a time. Four simulated days, repeated."""
    zones = "".join(f'[zones.z{n}]\nstation = "well"\ntape = "t"\nlength = "100 m"\nlaterals = 60\n' for n in range(50))
    (site := folder / "site.toml").write_text(f'name = "farm"\n{TAPE}[stations.well]\n{zones}')
    scenario = '[instruments]\nzones = ["head", "tail", "valve"]\n' + DAILY.replace("6 h", "2 h")
    scenario += 'station = "well"\nduration = "90 min"\nat_once = 4\nshuffle = true\n'
    Farm(load_site(site), parse_scenario(scenario)).write_log(folder / "days.csv", 4 * DAY, 60)
    with (folder / "days.csv").open(newline="") as file:
        header, *rows = csv.reader(file)
    meter = next(index for index, text in enumerate(header) if text.startswith("well meter"))
    used, start = float(rows[-1][meter]) - float(rows[0][meter]), datetime.fromisoformat(rows[0][0]).timestamp()
    with (folder / "season.csv").open("w") as file:
        file.write(",".join(header) + "\n")
        for minute in range(180 * 1440):
            repeat, at = divmod(minute, len(rows))
            total = f"{float(rows[at][meter]) + repeat * used:.1f}"
            file.write(",".join([stamp(start + 60 * minute), *rows[at][1:meter], total, *rows[at][meter + 1 :]]) + "\n")
    reading = cost([sys.executable, "-c", READ, site, folder / "season.csv"])
    seconds, megabytes = cost(replaying(site, folder / "season.csv"))
    print(
        f"replay of 50 zones for 180 days at 1 min, {180 * 1440 * len(header) / 1e6:.0f} million cells: "
        f"{seconds:.0f} s, {megabytes:.0f} MB. Start-up and reading alone: {reading[0]:.0f} s, {reading[1]:.0f} MB"
    )


def main():
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
    runs = [
        timed(lambda: subprocess.run([*DRIPWATCH, "--help"], stdout=subprocess.DEVNULL, check=True)) for _ in range(11)
    ]
    print(f"dripwatch --help: {median(runs):.2f} s")
    flows = np.random.default_rng(1).choice([1.0, 0.4], (1000, 1000), p=[0.7, 0.3])
    seconds = timed(
        lambda: uniformity.combined_uniformity(uniformity.christiansen(flows), uniformity.position_uniformity(flows, 1))
    )
    print(f"UR of a million emitters, 30 % clogged: {seconds:.2f} s, imports included")
    seconds = timed(
        lambda: sprinkler.overlap(sprinkler.RadialProfile(range(19), range(18, -1, -1)), 12, 18, "triangular")
    )
    print(f"Overlap at 0.5 m, 18 m throw: {seconds:.2f} s, imports included")
    for part in (long_logs, day_and_night, wide_season, shapes):
        with scratch() as folder:
            part(folder)


if __name__ == "__main__":
    main()
