"""Start-up, `replay` beside a bare parse, and the two heavy methods."""

import os
import subprocess
import sys
from statistics import median

import numpy as np

from analytics.methods import sprinkler, uniformity
from benchmarks.common import scratch, timed
from dripcore.site import load_site
from simulators import Farm, parse_scenario
from tests.support.farms import DAILY, DAY, fault, write_site
from tests.support.processes import DRIPWATCH

BARE = """
import csv, sys
from datetime import datetime
rows = csv.reader(open(sys.argv[1], newline=""))
next(rows)
for time, lateral, head, tail, meter in rows:
    datetime.fromisoformat(time).timestamp(), float(head), float(tail), float(meter)
"""


def cost(command):
    """CPU seconds and peak MB of a whole process."""
    launcher = "import os, subprocess, sys\np = subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL)\n"
    launcher += (
        "_, status, used = os.wait4(p.pid, 0)\nassert not status\n"
        "print(used.ru_utime + used.ru_stime, used.ru_maxrss * 1024 / 1e6)"
    )
    return tuple(map(float, subprocess.check_output([sys.executable, "-c", launcher, *map(str, command)]).split()))


def replay(folder):
    names = [f"L{n}" for n in range(50)]
    site = write_site(folder, names=names)
    kinds = ("leak", "clog", "pinch", "tail_clog")
    faults = "".join(fault(kinds[n % 4], "6 d", lateral=name) for n, name in enumerate(names[:30]))
    Farm(load_site(site), parse_scenario(DAILY + faults)).write_log(folder / "1.csv", 10 * DAY, 5, skip_rest=True)
    header, *rows = (folder / "1.csv").read_text().splitlines(keepends=True)
    with (folder / "10.csv").open("w") as longer:  # the same season in ten years running
        longer.write(header)
        for year in range(2026, 2036):
            longer.writelines(f"{year}{row[4:]}" for row in rows)
    for times, repeats in ((1, 5), (10, 1)):
        log = folder / f"{times}.csv"
        pairs = [
            (cost([sys.executable, "-c", BARE, log]), cost([*DRIPWATCH, "replay", site, log, "--json"]))
            for _ in range(repeats)
        ]
        bare, ours = (median(pair[side][0] for pair in pairs) for side in (0, 1))
        print(
            f"replay, {len(rows) * times:,} rows: {ours:.1f} s, "
            f"{ours / bare:.1f} times a bare parse ({bare:.2f} s); {pairs[0][1][1]:.0f} MB"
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
    with scratch() as folder:
        replay(folder)


if __name__ == "__main__":
    main()
