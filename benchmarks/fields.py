"""Seasons as awkward as real fields, day and night: twelve laterals on one supply, half of them given a fault."""

import argparse
import random
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from statistics import median

from analytics.engine import Engine
from analytics.replay import replay
from dripcore.site import parse_site
from simulators import Farm, parse_scenario

DAY = 86400
DAYS, LATERALS = 14, 12
TAPES = [(0.4, 0.383, 0.445), (0.4, 0.612, 0.441), (0.3, 0.437, 0.471)]
FAULTS = ["leak", "leak", "leak", "clog", "tail_clog", "pinch"]
NOT_JUDGED = {"uniformity", "low_pressure", "high_pressure"}
CONDITIONS = {
    "plain": "",
    "cycling pump": 'conditions.pump_cycling = 0.25\nconditions.pump_cycles_every = "262 s"',
    "pulses": "",
    "backflush": "conditions.backflush = 0.4",
    "other zones": "conditions.other_zones = 0.3",
    "solar pump": "conditions.solar = 0.55",
    "warming water": "conditions.warming = 14\nconditions.flow_per_degree = 0.003",
    "cooling effect": "conditions.warming = 14\nconditions.flow_per_degree = -0.003",
    "wet soil": 'conditions.back_pressure = "1 m"',
    "cheap gauges": 'instruments.gauge_offset = "0.4 m"\ninstruments.gauge_per_degree = "0.02 m"\n'
    'instruments.gauge_unsigned = true\ninstruments.gauge_resolution = "0.1 m"\ninstruments.meter_resolution = "1 L"',
    "non-drain": 'conditions.non_drain = "1.6 m"',
    "steep": 'conditions.stays_wet = "2 h"',
    "generous tape": "conditions.tape_factor = 1.05\nconditions.exponent_shift = 0.04",
    "radio": 'instruments.reports_every = "10 min"\ninstruments.reports_lost = 0.1',
    "on change": 'instruments.on_change = "0.1 m"',
    "aged": "",
}
MIXTURES = [
    ("cycling pump", "cheap gauges"),
    ("pulses", "non-drain", "warming water"),
    ("radio", "other zones", "wet soil"),
    ("radio", "cycling pump", "non-drain"),
    ("solar pump", "generous tape", "steep"),
    ("aged", "backflush", "cheap gauges"),
]


@dataclass(frozen=True)
class Season:
    conditions: tuple[str, ...]
    seed: int
    alone: bool = False  # each lateral is judged with no neighbours


def make(season):
    """The site's text, the simulated farm, and each lateral's length and fault."""
    chance, has = random.Random(f"{season.seed} {season.conditions}"), season.conditions.__contains__
    spacing, k, x = chance.choice(TAPES)
    site = f'name = "bench"\ntapes.t = {{ spacing = "{spacing} m", k = {k}, x = {x}, inner_diameter = "16 mm" }}\n'
    entries, truth = [], {}
    for number, kind in enumerate(chance.sample([*FAULTS, *[None] * (LATERALS - len(FAULTS))], LATERALS)):
        name, length = f"L{number}", round(chance.uniform(85, 120), 1)
        fall = chance.uniform(1.5, 3) if has("steep") else chance.uniform(-0.6, 0.6)
        site += (
            f'laterals.{name} = {{ zone = "ZONE {name}", tape = "t", length = "{length} m", fall = "{fall:.2f} m" }}\n'
        )
        day, position = chance.randint(8, 11), round(chance.uniform(0.1, 0.8) * length, 1)
        truth[name] = (length, kind and kind.removeprefix("tail_"), day, position)
        if kind:
            size = chance.uniform(0.08 if kind == "leak" else 0.12, 0.3)
            entries.append(
                f'kind = "{kind}"\nlateral = "{name}"\nat = "{day} d"\nsize = {size}\nposition = "{position} m"'
            )
        if has("aged"):
            entries.append(
                f'kind = "clog"\nlateral = "{name}"\nat = "3 d"\ngrows_over = "5 d"\nsize = {chance.uniform(0.1, 0.2)}'
            )
    watering = f'duration = "{6 if has("radio") else 2} h"'
    if has("pulses"):
        watering = 'duration = "12 min"\npulses = 5\npause = "20 min"'
    scenario = "\n".join(
        [
            f"seed = {chance.getrandbits(30)}\nconditions.emitter_scatter = 0.005\ninstruments.meter_gain = 0.01",
            *(CONDITIONS[name] for name in season.conditions),
            f'[[irrigations]]\nat = "6 h"\nevery = "1 d"\n{watering}',
            *(f"[[faults]]\n{entry}" for entry in entries),
        ]
    )
    return site, lambda: Farm(parse_site(_zoned(site, alone=False)), parse_scenario(scenario)), truth


def _zoned(site, alone):
    for number in range(0 if alone else LATERALS):
        site = site.replace(f'"ZONE L{number}"', '"z"')
    return site


def samples_of(farm, season):
    return farm.samples(DAYS * DAY, 30 if "pulses" in season.conditions else 60, skip_rest=False)


def run(season):
    site, new_farm, truth = make(season)
    farm = new_farm()
    result = replay(engine := Engine(parse_site(_zoned(site, season.alone))), samples_of(farm, season))
    count, misses, widths, wrong = Counter(failures=len(engine.failures)), [], [], []
    count["pressure"] = sum(alert.kind.endswith("_pressure") for alert in result.alerts.values())
    for name, (length, kind, day, position) in truth.items():
        onset, is_aged = farm.start + day * DAY, "aged" in season.conditions
        alerts = [a for a in result.alerts.values() if a.lateral == name and a.kind not in NOT_JUDGED]
        alerts = [a for a in alerts if not (is_aged and a.kind == "clog" != kind)]  # that clog is real
        due = [a for a in alerts if a.kind == kind and (a.raised_at >= onset or (is_aged and kind == "clog"))]
        is_named = len(due) == 1 and not due[0].cleared_at and due[0].raised_at <= onset + 2 * DAY
        count.update(laterals=1, faults=bool(kind), named=is_named, false=len(due) < len(alerts))
        if len(due) < len(alerts) or (kind and not is_named):
            wrong.append(
                (name, kind, day, [(a.kind, a.detail, round((a.raised_at - farm.start) / DAY, 2)) for a in alerts])
            )
        if kind == "leak":
            is_placed = is_named and due[0].position_m is not None
            low, high = due[0].position_range_m if is_placed else (0, length)
            misses.append(100 * abs(due[0].position_m - position) / length if is_placed else 100)
            widths.append(100 * (high - low) / length)
            count["held"] += is_placed and low <= position <= high
    return count, misses, widths, wrong


def row(title, outcomes):
    count = sum((each[0] for each in outcomes), Counter())
    misses, widths = ([value for each in outcomes for value in each[index]] for index in (1, 2))
    assert not count["failures"], "the engine failed on a lateral"
    pressure = count["pressure"] / len(outcomes)
    return (
        f"| {title} | {count['named']}/{count['faults']} | {count['false']}/{count['laterals']} | "
        f"{median(misses):.1f} | {count['held']}/{len(misses)} | {median(widths):.0f} | {pressure:.1f} |"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=2027)
    parser.add_argument("--draws", type=int, default=2)
    parser.add_argument("--verbose", action="store_true", help="list each lateral that was judged wrongly")
    options = parser.parse_args()
    kinds = [*((name,) for name in CONDITIONS), *MIXTURES]
    print("| Conditions | Named | Falsely alarmed | Leak missed by, % | Range holds | Its width, % | Pressure alerts |")
    print("|---" * 7 + "|")
    with ProcessPoolExecutor() as pool:
        for alone in (False, True):
            seasons = [Season(kind, options.seed + draw, alone) for kind in kinds for draw in range(options.draws)]
            outcomes = list(pool.map(run, seasons))
            for kind in () if alone else kinds:
                print(row(", ".join(kind), [o for s, o in zip(seasons, outcomes, strict=True) if s.conditions == kind]))
            print(row("**All, with no neighbours**" if alone else "**All**", outcomes), flush=True)
            for season, outcome in zip(seasons, outcomes, strict=True):
                for wrong in outcome[3] if options.verbose else ():
                    print("   ", season, wrong)


if __name__ == "__main__":
    main()
