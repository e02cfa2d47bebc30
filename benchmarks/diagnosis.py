"""How well faults are named and placed on simulated seasons, beside the paper's rule and a learned flow."""

import argparse
import random
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field, replace
from statistics import fmean, median

from analytics.engine import Engine
from analytics.replay import replay
from dripcore.site import parse_site
from simulators import Farm, parse_scenario

DAY = 86400
TAPES = [(0.4, 0.383, 0.445), (0.4, 0.612, 0.441), (0.3, 0.437, 0.471)]
JUDGED = {"leak", "clog", "pinch", "sensor"}
MIX = ["leak"] * 6 + ["clog", "tail_clog", "pinch"] * 2 + ["meter_stall", "head_frozen", "tail_zero"] + [None] * 5
KIND = {"tail_clog": "clog", "meter_stall": "sensor", "head_frozen": "sensor", "tail_zero": "sensor"}
RULES = ("Dripwatch", "paper's rule", "flow ±10 %", "flow ±20 %")


@dataclass(frozen=True)
class Case:
    """One lateral's season. Each fault is (kind, day, size, share of the length, days to grow)."""

    seed: int
    faults: tuple = ()
    days: int = 10
    interval: int = 5
    meter: float = 0.1
    gauge: float = 0.01
    every: int = 1


@dataclass
class Outcome:
    case: Case
    length: float
    raised: dict = field(default_factory=dict)  # rule -> [(day, kind)]
    leak: object = None
    clog: object = None


def samples_of(farm, case):
    return farm.samples(case.days * DAY, case.interval, skip_rest=True)


def run(case):
    chance = random.Random(case.seed)
    spacing, k, x = chance.choice(TAPES)
    length = round(chance.uniform(85, 120), 1)
    site = parse_site(f"""
        name = "bench"
        tapes.t = {{ spacing = "{spacing} m", k = {k}, x = {x}, inner_diameter = "16 mm" }}
        laterals.L = {{ tape = "t", length = "{length} m", fall = "{chance.uniform(-0.6, 0.6):.2f} m" }}""")
    faults = "".join(
        f'[[faults]]\nkind = "{kind}"\nat = "{day} d"\nsize = {size}\n'
        f'position = "{share * length:.1f} m"\ngrows_over = "{grows} d"\n'
        for kind, day, size, share, grows in case.faults
    )
    scenario = parse_scenario(f"""
        seed = {case.seed}
        instruments = {{ meter_resolution = "{case.meter} L", gauge_resolution = "{case.gauge} m", meter_gain = 0.007 }}
        conditions = {{ pressure_spread = 0.12, temperature_spread = 3 }}
        laterals.L.emitter_factor = {chance.uniform(0.93, 1.0)}
        irrigations = [{{ at = "6 h", every = "{case.every} d", pressure = "{chance.uniform(8, 12):.1f} m" }}]
        {faults}""")
    farm = Farm(site, scenario)
    result = replay(Engine(site), samples_of(farm, case))
    alerts = [alert for alert in result.alerts.values() if alert.kind in JUDGED]
    outcome = Outcome(case, length, {RULES[0]: [((a.raised_at - farm.start) / DAY, a.kind) for a in alerts]})
    outcome.leak, outcome.clog = (
        next((a for a in reversed(alerts) if a.kind == kind), None) for kind in ("leak", "clog")
    )
    runs = [((run.end - farm.start) / DAY, run) for run in result.irrigations]
    rates = [(day, run.reduction_pct) for day, run in runs if run.reduction_pct is not None]
    outcome.raised[RULES[1]] = [(day, "leak" if rate < 0 else "clog") for day, rate in rates if not 0 <= rate <= 10]
    flows = [(day, run.flow_cumulative_lph or 0.0) for day, run in runs]
    learned = fmean(flow for _, flow in flows[:3]) or 1.0
    for rule, limit in zip(RULES[2:], (0.1, 0.2), strict=True):
        off = [(day, flow / learned - 1) for day, flow in flows[3:]]
        outcome.raised[rule] = [(day, "leak" if share > 0 else "clog") for day, share in off if abs(share) > limit]
    return outcome


def onset(case):
    return min((fault[1] for fault in case.faults), default=float("inf"))


def is_named(outcome, rule):
    said = {kind for day, kind in outcome.raised[rule] if day >= onset(outcome.case)}
    return said == {KIND.get(fault[0], fault[0]) for fault in outcome.case.faults}


def cried_wolf(outcome, rule):
    return any(day < onset(outcome.case) for day, _ in outcome.raised[rule])


def placement(outcomes):
    """The miss, how often the range holds, and its width. A leak with no place misses by the whole length."""
    misses, widths, held = [], [], 0
    for outcome in outcomes:
        for share in (fault[3] for fault in outcome.case.faults if fault[0] == "leak"):
            truth, alert = share * outcome.length, outcome.leak
            placed = alert is not None and alert.position_m is not None
            low, high = alert.position_range_m if placed else (0, outcome.length)
            misses.append(abs(alert.position_m - truth) if placed else outcome.length)
            widths.append(high - low)
            held += placed and low <= truth <= high
    if not misses:
        return "| | |"
    p90 = sorted(misses)[int(0.9 * (len(misses) - 1))]
    return f"{median(misses):.1f} / {p90:.1f} | {held}/{len(misses)} | {median(widths):.0f} |"


def report(title, outcomes, verbose):
    faulty = [outcome for outcome in outcomes if outcome.case.faults]
    cells = [
        f"{sum(is_named(o, rule) for o in faulty)} / {sum(cried_wolf(o, rule) for o in outcomes)}" for rule in RULES
    ]
    print(
        f"| {title} | {len(faulty)} / {len(outcomes)} | {' | '.join(cells)} | {placement(outcomes)}",
        flush=True,
    )
    for outcome in outcomes if verbose else ():
        if cried_wolf(outcome, RULES[0]) or not is_named(outcome, RULES[0]):
            print("   ", outcome.case, outcome.raised[RULES[0]])


def random_fault(chance, kind, day):
    size = chance.uniform(0.08, 0.3) if kind == "leak" else chance.uniform(0.12, 0.3)
    return (kind, day, round(size, 3), round(chance.uniform(0.1, 0.65), 3), 0)


def suites(seed, count):
    chance = random.Random(seed)

    def cases(faults, number=count, **settings):
        return [Case(chance.getrandbits(30), tuple(faults(index)), **settings) for index in range(number)]

    def mixed(index):
        return [random_fault(chance, kind, chance.randint(5, 7))] if (kind := MIX[index % len(MIX)]) else []

    usual = cases(mixed)
    yield "0.1 L meter, every 5 s", usual
    yield "1 L meter", [replace(case, meter=1, interval=10) for case in usual]
    yield "10 L meter", [replace(case, meter=10, interval=10) for case in usual]
    yield "Every 60 s", [replace(case, interval=60) for case in usual]
    yield "Every 300 s", [replace(case, interval=300) for case in usual]
    yield "Gauges of 0.1 m", [replace(case, gauge=0.1, interval=10) for case in usual]
    yield "10 L, 300 s and 0.1 m", [replace(case, gauge=0.1, meter=10, interval=300) for case in usual]
    some = count // 3
    yield "Leak starting mid-run", cases(lambda _: [random_fault(chance, "leak", 6.27)], some, interval=10)
    yield (
        "Leak in the last third",
        cases(lambda _: [("leak", 6, 0.15, chance.uniform(0.67, 0.98), 0)], some, interval=10),
    )
    growing = [(kind, 10, 0.25, 0, 120) for kind in ("clog", "tail_clog")]
    yield (
        "Clog growing over 4 months",
        cases(lambda index: [growing[index % 2]], some, days=130, every=3, interval=60),
    )
    for title, first, second, day in (
        ("Clog, later a leak", "clog", "leak", 7),
        ("Clog and leak at once", "clog", "leak", 4),
        ("Pinch and leak at once", "pinch", "leak", 4),
    ):
        pairs = [[random_fault(chance, first, 4), random_fault(chance, second, day)] for _ in range(some)]
        yield title, cases(pairs.__getitem__, some, interval=10)
    yield "1,000 healthy irrigations", cases(lambda _: [], 20, days=50, interval=10)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=2026)
    parser.add_argument("--laterals", type=int, default=60)
    parser.add_argument("--verbose", action="store_true", help="list each lateral that was judged wrongly")
    options = parser.parse_args()
    print("Each rule: faults named rightly / laterals with a false alarm.\n")
    print(
        f"| Season | Faults / laterals | {' | '.join(RULES)} | Leak missed by, "
        "m: median / 90 % | Range holds | Its width, m |"
    )
    print("|---" * 9 + "|")
    with ProcessPoolExecutor() as pool:
        for title, cases in suites(options.seed, options.laterals):
            outcomes = list(pool.map(run, cases))
            report(title, outcomes, options.verbose)
            if "growing" in title:
                days = [min(day for day, _ in o.raised[RULES[0]]) for o in outcomes if o.raised[RULES[0]]]
                slow_clog = (
                    f"The growing clog was first reported at a median size of {25 * (median(days) - 10) / 120:.1f} %."
                )
        print(
            f"\n{slow_clog}\n\n| Leak, % of the flow | " + " | ".join(map(str, sizes := (2, 3, 4, 5, 6, 8, 12))) + " |"
        )
        print("|---" * (len(sizes) + 1) + "|")
        for title, settings in (
            ("0.1 L, 10 s", {"interval": 10}),
            ("10 L, 300 s", {"interval": 300, "meter": 10}),
        ):
            found = []
            for size in sizes:
                cases = [
                    Case(options.seed + n, (("leak", 4, size / 100, 0.1 + 0.08 * n, 0),), 7, **settings)
                    for n in range(10)
                ]
                found.append(sum(is_named(outcome, RULES[0]) for outcome in pool.map(run, cases)))
            print(f"| Found, of 10 ({title}) | {' | '.join(map(str, found))} |", flush=True)


if __name__ == "__main__":
    main()
