"""Whole farms of six zones, in five layouts, beside a controller's rule: a zone's flow 20 % off what it learned."""

import argparse
import random
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from statistics import fmean

from analytics.engine import Engine
from analytics.replay import replay
from dripcore.site import parse_site
from simulators import Farm, parse_scenario

DAY = 86400
ZONES = [f"z{number}" for number in range(1, 7)]
GAUGED = 'instruments.zones = ["head", "tail"]'
LAYOUTS = {
    "A meter for each zone": ('instruments = { zones = ["head", "tail", "meter"], stations = [] }', "at_once = 1"),
    "One at a time": (GAUGED, "at_once = 1"),
    "Valve states only": ('instruments.zones = ["valve"]', "at_once = 1"),
    "Changing pairs": (GAUGED, "at_once = 2\nshuffle = true"),
    "Fixed pairs": (GAUGED, "at_once = 2"),
}
LEAK_SIZES = (3, 5, 7, 10, 15)
RULE, LEARNED_FROM = 0.2, 3


@dataclass(frozen=True)
class Case:
    layout: str
    seed: int
    leak_pct: int = 0  # one zone's leak, of this size, is then the only fault
    days: int = 16


def faults_of(case, chance):
    """Subject to (kind of alert, day, the scenario's entry)."""
    first, second, third = chance.sample(ZONES, 3)
    position = f'position = "{chance.uniform(30, 280):.0f} m"'
    if case.leak_pct:
        return {first: ("leak", 6, f'kind = "leak"\nsize = {case.leak_pct / 100}\n{position}')}
    leak = chance.choice([f'kind = "leak"\n{position}', 'kind = "flush_valve"'])
    entries = {
        first: ("leak", f"{leak}\nsize = {chance.uniform(0.12, 0.25)}"),
        second: ("clog", f'kind = "{chance.choice(["clog", "tail_clog"])}"\nsize = {chance.uniform(0.12, 0.25)}'),
    }
    if case.layout != "Valve states only":
        pressures = [("low_pressure", 0.35), ("high_pressure", -0.5)]
        entries[third] = next(
            (kind, f'kind = "supply_drop"\nsize = {size}') for kind, size in chance.sample(pressures, 1)
        )
    if case.layout != "A meter for each zone":
        entries["well"] = chance.choice(
            [("leak", 'kind = "main_leak"\nsize = 0.08'), ("filter", 'kind = "filter"\nsize = 0.15')]
        )
    return {name: (kind, chance.randint(7, 12), entry) for name, (kind, entry) in entries.items()}


def make(case):
    chance = random.Random(f"{case.seed} {case.layout}")
    site = 'name = "bench"\ntapes.T = { spacing = "0.6 m", k = 0.3, x = 0.49, inner_diameter = "22 mm" }\n'
    site, truths = site + "stations.well = {}\n", ""
    for name in ZONES:
        site += f"""[zones.{name}]\nstation = "well"\ntape = "T"\nlength = "{chance.randint(300, 400)} m"
            fall = "{chance.uniform(0, 1.2):.1f} m"\nlaterals = {chance.randint(60, 100)}
            joined_tails = {chance.choice(["true", "false"])}\n"""
        truths += f"zones.{name}.emitter_factor = {chance.uniform(0.93, 1.04)}\n"
    faults, (instruments, turns) = faults_of(case, chance), LAYOUTS[case.layout]
    scenario = f"""seed = {chance.getrandbits(30)}\nconditions.emitter_scatter = 0.005\n{instruments}\n{truths}
        [[irrigations]]\nat = "1 h"\nevery = "1 d"\nduration = "2.5 h"\noverlap = "2 min"\n{turns}\n"""
    for name, (_, day, entry) in faults.items():
        scenario += f'[[faults]]\n{"station" if name == "well" else "zone"} = "{name}"\nat = "{day} d"\n{entry}\n'
    return parse_site(site), parse_scenario(scenario), faults


def samples_of(farm, case):
    return farm.samples(case.days * DAY, 60, skip_rest=False)


def by_the_rule(result, start):
    """A controller knows only the flow while each zone runs, its partners' included."""
    pumped = [each for each in result.irrigations if each.zone and each.flow_cumulative_lph]
    raised = []
    for name in ZONES:
        runs = [each for each in pumped if each.zone == name]
        flows = [sum(o.flow_cumulative_lph for o in pumped if o.start < (r.start + r.end) / 2 < o.end) for r in runs]
        learned = fmean(flows[:LEARNED_FROM])
        off = [
            (run, flow / learned - 1) for run, flow in zip(runs, flows, strict=True) if abs(flow / learned - 1) > RULE
        ]
        raised += [(name, "leak" if share > 0 else "clog", (run.end - start) / DAY) for run, share in off]
    return raised


def run(case):
    site, scenario, faults = make(case)
    farm = Farm(site, scenario)
    result, count = replay(engine := Engine(site), samples_of(farm, case)), Counter()
    assert not engine.failures, engine.failures

    def is_real(name, kind, day):
        return name in faults and faults[name][0] == kind and day >= faults[name][1]

    alerts = [(a, (a.raised_at - farm.start) / DAY) for a in result.alerts.values()]
    narrowed = [a for a, day in alerts if any(is_real(zone, a.kind, day) for zone in a.suspects or ())]
    ours = [(a.subject, a.kind, day, a.cleared_at) for a, day in alerts if a not in narrowed]
    rule = by_the_rule(result, farm.start)
    for name in [*ZONES, "well"]:
        count["subjects"] += 1
        count["false"] += any(each[0] == name and not is_real(*each[:3]) for each in ours)
        count["rule false"] += any(each[0] == name and not is_real(*each) for each in rule)
        if name in faults:
            kind, onset, _ = faults[name]
            right = [each for each in ours if each[0] == name and is_real(*each[:3])]
            is_named = len(right) == 1 and not right[0][3] and right[0][2] <= onset + 3
            count.update(faults=1, named=is_named)
            count["suspected"] += not is_named and any(name in a.suspects and not a.cleared_at for a in narrowed)
            count["rule named"] += any(each[:2] == (name, kind) and onset <= each[2] <= onset + 3 for each in rule)
    for name in ZONES if not case.leak_pct else ():
        count["water"] += abs(sum(result.water[name].values()) / true_volume(farm, case, name) - 1) <= 0.08
    is_wrong = count["false"] or count["named"] < count["faults"]
    return count, (
        {name: each[:2] for name, each in faults.items()},
        [(a.subject, a.kind, a.detail, round(day, 1), bool(a.cleared_at), a.suspects) for a, day in alerts],
    ) if is_wrong else None


def true_volume(farm, case, name):
    return farm.truth(name, farm.start + case.days * DAY).volume


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=2027)
    parser.add_argument("--draws", type=int, default=4)
    parser.add_argument("--verbose", action="store_true", help="list each farm that was judged wrongly")
    options = parser.parse_args()
    seeds = range(options.seed, options.seed + options.draws)
    print("Each rule: faults named rightly / zones and stations with a false alarm.\n")
    print("| Layout | Faults / subjects | Dripwatch | Only among suspects | Flow ±20 % | Zones' water within 8 % |")
    print("|---" * 6 + "|")
    with ProcessPoolExecutor() as pool:
        for layout in LAYOUTS:
            outcomes = list(pool.map(run, [Case(layout, seed) for seed in seeds]))
            n = sum((count for count, _ in outcomes), Counter())
            print(
                f"| {layout} | {n['faults']} / {n['subjects']} | {n['named']} / {n['false']} | {n['suspected']} | "
                f"{n['rule named']} / {n['rule false']} | {n['water']}/{len(ZONES) * len(outcomes)} |",
                flush=True,
            )
            for seed, (_, wrong) in zip(seeds, outcomes, strict=True):
                if wrong and options.verbose:
                    print("   ", seed, *wrong)
        print(f"\nOne zone's leak: found in {options.draws} farms (and, in brackets, only among suspects).\n")
        print(
            f"| Leak, % of its design flow | {' | '.join(map(str, LEAK_SIZES))} |\n"
            + "|---" * (len(LEAK_SIZES) + 1)
            + "|"
        )
        for layout in LAYOUTS:
            cells = []
            for size in LEAK_SIZES:
                n = sum(
                    (count for count, _ in pool.map(run, [Case(layout, seed, size, 9) for seed in seeds])), Counter()
                )
                cells.append(
                    f"{n['named']}"
                    + f" ({n['suspected']})" * bool(n["suspected"])
                    + f", {n['false']} false" * bool(n["false"])
                )
            print(f"| {layout} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
