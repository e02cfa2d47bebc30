import random
from itertools import combinations

import pytest

from dripcore.errors import InputError, SiteError
from dripcore.readings import Sample, StationSample, ZoneSample
from dripcore.site import parse_site
from simulators import Farm, parse_scenario
from tests.simulators.support import HOUR, calm_farm
from tests.support.farms import DAY, fault

ZONES = ("z1", "z2", "z3", "z4")
IN_TURN = '[[irrigations]]\nat = "1 h"\nevery = "1 d"\nduration = "2 h"\nat_once = 1\n'
NO_WASH = 'stations.well = { backwash_every = "0 s" }\n'
ROW = 'laterals.row = { zone = "z1" }'


def site_of(more="", joined=True):
    zone = f'station = "well", tape = "T", length = "300 m", laterals = 80, joined_tails = {str(joined).lower()}'
    zones = "".join(f"zones.{name} = {{ {zone} }}\n" for name in ZONES)
    tape = '{ spacing = "1.5 m", k = 0.75, x = 0.49, inner_diameter = "22 mm" }'
    return parse_site(f'name = "farm"\ntapes.T = {tape}\nstations.well = {{}}\n{zones}{more}')


def farm_with(faults="", top=NO_WASH, watering=IN_TURN, site=None, **settings):
    return calm_farm(site or site_of(), top + watering + faults, **settings)


def states(farm, time, names=("well", "z1")):
    return [farm.truth(name, time) for name in names]


def before_and_after(kind, names=("well", "z1"), hour=2.5, site=None, **keys):
    farm = farm_with(fault(kind, "1 d", **keys), site=site)
    return states(farm, hour * HOUR, names), states(farm, DAY + hour * HOUR, names)


def test_the_pump_starts_against_shut_valves_and_then_falls_down_its_curve():
    farm = farm_with()
    rest, dead_head, filling, running = (states(farm, time) for time in (0, HOUR - 30, HOUR + 60, 2.5 * HOUR))
    assert (rest[0].head, dead_head[0].flow, dead_head[1].head, filling[1].tail) == (0, 0, 0, 0)
    assert dead_head[0].head == dead_head[0].tail == pytest.approx(1.3 * 34)
    assert filling[0].flow > 1.3 * running[0].flow
    assert (running[0].head, running[0].head - running[0].tail, running[1].head) == pytest.approx((34, 3, 10), abs=0.8)
    assert running[0].flow == running[1].flow == pytest.approx(80 * 200 * 0.75 * 10**0.49, rel=0.05)


def test_the_filter_loads_and_a_backwash_clears_it():
    top = 'stations.well = { backwash_every = "1 h", filter_loading = "2 m", backwash_metered = true }\n'
    farm = farm_with(top=top, watering='[[irrigations]]\nzone = "z1"\nduration = "2 h"\nfilled = true')
    seen = [states(farm, time) for time in range(0, 2 * HOUR, 10)]
    washing = [index for index, (well, zone) in enumerate(seen) if well.flow > 1.1 * zone.flow]
    losses = [well.head - well.tail for well, _ in seen]
    assert len(washing) == 12
    assert (losses[washing[0] - 1] / losses[0], losses[washing[-1] + 1] / losses[0]) == pytest.approx((5 / 3, 1), 0.01)


def open_sets(watering, days):
    farm = farm_with(watering=watering)
    times = [day * DAY + hour * HOUR for day in range(days) for hour in (2, 4)]
    return [tuple(name for name in ZONES if farm.read(name, time).valve) for time in times]


def test_zones_take_turns_in_fixed_or_changing_pairs():
    pairs = IN_TURN.replace("at_once = 1", "at_once = 2")
    assert open_sets(pairs, 2) == [("z1", "z2"), ("z3", "z4")] * 2
    changing = open_sets(pairs + "shuffle = true", 12)
    assert set(changing) == set(combinations(ZONES, 2))
    assert all(sorted(a + b) == list(ZONES) for a, b in zip(changing[::2], changing[1::2], strict=True))


def test_valves_overlap():
    farm = farm_with(watering=IN_TURN + 'overlap = "2 min"\n')
    valves = [[farm.read(name, 3 * HOUR + seconds).valve for name in ZONES[:2]] for seconds in (-1, 0, 119, 120)]
    assert valves == [[1, 0], [1, 1], [1, 1], [0, 1]]


def test_a_regulated_zone_hardly_feels_its_neighbour_but_a_throttled_one_does():
    both = (
        '[[irrigations]]\nzone = "z1"\nduration = "4 h"\n[[irrigations]]\nzone = "z2"\nat = "2 h"\nduration = "2 h"\n'
    )
    for regulated, alone in (("true", 10), ("false", 14)):
        farm = farm_with(top=f"{NO_WASH}zones.z1.regulated = {regulated}\n", watering=both)
        assert [farm.truth("z1", hour * HOUR).head for hour in (1.9, 3.9)] == pytest.approx([alone, 10], abs=0.8)


@pytest.mark.parametrize(
    ("kind", "size", "flow", "head"),
    [
        ("leak", 0.15, 1.12, 1),
        ("flush_valve", 0.15, 1.12, 1),
        ("clog", 0.2, 0.81, 1),
        ("supply_drop", 0.4, 0.78, 0.6),
        ("supply_drop", -0.3, 1.14, 1.3),
        ("valve_stuck_shut", 1, 0, 0),
    ],
)
@pytest.mark.parametrize("joined", [True, False])
def test_a_zones_fault_moves_its_flow_and_head(kind, size, flow, head, joined):
    (_, before), (well, after) = before_and_after(kind, zone="z1", size=size, site=site_of(joined=joined))
    assert after.flow / before.flow == pytest.approx(flow, abs=0.02)
    assert (after.head / before.head, well.flow) == pytest.approx((head, after.flow))
    assert (after.leak > 0.8 * (after.flow - before.flow) > 0) == (kind in ("leak", "flush_valve"))


@pytest.mark.parametrize(("joined", "ends"), [(False, 1), (True, 2)])
def test_a_cut_lateral_loses_what_its_bore_can_carry_from_each_fed_end(joined, ends):
    _, (_, cut) = before_and_after("cut", zone="z1", size=2, site=site_of(joined=joined))
    assert cut.leak == pytest.approx(2 * ends * 1350, rel=0.08)  # by Blasius, 150 m of this bore with 9.5 m to lose


def test_a_stuck_valve_draws_while_another_runs_though_the_controller_says_shut():
    farm = farm_with(fault("valve_stuck_open", "0 s", zone="z4"))
    well, z1, z4 = states(farm, 2.5 * HOUR, ("well", "z1", "z4"))
    assert (z4.flow, well.flow) == pytest.approx((z1.flow, 2 * z1.flow), rel=0.01)
    assert z1.head < 9.5  # the pump was not made for two
    assert farm.read("z4", 2.5 * HOUR).valve == 0
    assert farm.truth("z4", 20 * HOUR).flow == 0


def test_a_missed_irrigation_starts_neither_valve_nor_pump():
    farm = farm_with(fault("missed_irrigation", "0 s", zone="z1", until="1 d"))
    assert (farm.read("z1", 2 * HOUR).valve, farm.truth("well", 2 * HOUR).head) == (0, 0)
    assert farm.read("z1", DAY + 2 * HOUR).valve == 1


def test_a_leak_in_the_main_flows_with_every_valve_shut():
    (before, _), (after, zone) = before_and_after("main_leak", hour=0.99, station="well", size=0.1)
    assert before.flow == zone.flow == 0
    assert after.flow == after.leak == pytest.approx(0.1 * 37_100 * (44 / 28) ** 0.5, rel=0.02)


def test_a_blocked_filter_shows_across_it_long_before_the_zones_starve():
    (sound, _), (some, fed) = before_and_after("filter", station="well", size=0.2)
    _, (_, starved) = before_and_after("filter", station="well", size=1)
    assert (some.head - some.tail) / (sound.head - sound.tail) == pytest.approx(9.8 / 3)
    assert starved.head < 8 < fed.head == 10


def test_a_failed_pump_gives_nothing_though_the_valves_open():
    farm = farm_with(fault("pump_failure", "2 h", station="well"))
    well, zone = states(farm, 2.5 * HOUR)
    assert (well.head, well.flow, zone.head, farm.read("z1", 2.5 * HOUR).valve) == pytest.approx((0, 0, 0, 1))


def test_joined_tails_feed_a_monitored_laterals_leak_from_both_ends():
    seen = {}
    for joined in (True, False):
        keys = {"lateral": "row", "size": 1, "position": "270 m", "site": site_of(ROW, joined)}
        (zone_was, was), (zone, row) = before_and_after("leak", ("z1", "row"), **keys)
        assert zone.leak == pytest.approx(row.leak)
        assert zone.flow - zone_was.flow == pytest.approx(row.leak, rel=0.25)
        seen[joined] = ((row.flow - was.flow) / row.leak, was.tail - row.tail, row.tail - zone.tail)
    assert seen[True][0] < 0.3 < 0.75 < seen[False][0]
    assert seen[True][1] < 0.1 < 2 < seen[False][1]
    assert seen[True][2] == 0


def test_a_zones_clog_is_its_monitored_laterals_too_but_its_leak_is_not():
    for kind, flow in (("clog", 0.81), ("leak", 1)):
        (before,), (after,) = before_and_after(kind, ("row",), zone="z1", site=site_of(ROW, joined=False))
        assert after.flow / before.flow == pytest.approx(flow, abs=0.01)


@pytest.mark.parametrize("seed", range(4))
def test_the_zones_water_adds_up_to_the_stations_whatever_is_wrong(seed):
    chance = random.Random(seed)
    kinds = ["leak", "cut", "clog", "pinch", "flush_valve", "supply_drop", "seepage", "valve_stuck_open"]
    faults = [fault(kind, f"{chance.uniform(0, 4)} h", zone=chance.choice(ZONES)) for kind in chance.sample(kinds, 3)]
    faults.append(fault(chance.choice(["filter", "pump_failure"]), "2 h", size=chance.random()))
    top = f"seed = {seed}\nconditions.backflush = {chance.choice([0, 0.5])}\nzones.z2.regulated = false\n"
    watering = '[[irrigations]]\nat = "1 h"\nat_once = 2\nshuffle = true\noverlap = "2 min"\n'
    farm = Farm(site_of(ROW, seed % 2 == 0), parse_scenario(top + watering + "".join(faults)), start=0.0)
    volumes = [state.volume for state in states(farm, 5 * HOUR, ("well", *ZONES))]
    assert volumes[0] == pytest.approx(sum(volumes[1:])) != 0


def test_the_scenario_chooses_the_instruments_and_each_meter_counts_the_truth():
    top = 'instruments.zones = ["head", "valve"]\nzones.z2.instruments = ["meter"]\nzones.z3.instruments = []\n'
    farm = farm_with(top=top, site=site_of(ROW), instruments={"meter_updates_every": "7 min"})
    samples = list(farm.samples(10 * HOUR, 600))
    fitted = {(type(s), s[1], role) for s in samples for role in s._fields[2:] if getattr(s, role) is not None}
    assert fitted == {
        *((StationSample, "well", role) for role in ("before_filter", "after_filter", "meter")),
        *((ZoneSample, name, role) for name in ("z1", "z4") for role in ("head", "valve")),
        (ZoneSample, "z2", "meter"),
        *((Sample, "row", role) for role in ("head", "tail", "meter")),
    }
    for name, resolution in (("well", 100), ("z2", 10), ("row", 0.1)):
        totals = [sample.meter for sample in samples if sample[1] == name]
        assert totals[-1] - totals[0] == pytest.approx(farm.truth(name, 10 * HOUR).volume, abs=resolution)


def test_a_zone_with_no_tape_and_no_station_has_a_supply_of_its_own():
    farm = farm_with(top="zones.lone.laterals = 10\n", site=parse_site('name = "farm"\nzones.lone = {}'))
    running = farm.truth("lone", 2 * HOUR)
    assert (running.head, running.flow) == pytest.approx((10, 10 * 333 * 0.3 * 10**0.49), rel=0.02)


def test_a_fault_can_be_injected_and_repaired():
    farm = farm_with()
    flows = []
    for minute, (name, kind) in enumerate([("z1", "flush_valve"), ("well", "pump_failure"), ("well", "repair")]):
        flows.append(farm.truth("z1", 2 * HOUR + 60 * minute).flow)
        farm.inject(name, kind, 2 * HOUR + 60 * minute)
    farm.inject("z1", "repair", 2.5 * HOUR)
    assert flows[1] > 1.1 * flows[0] > flows[2] == 0
    assert farm.truth("z1", 2.9 * HOUR).flow == pytest.approx(flows[0])
    with pytest.raises(InputError, match="main_leak is a fault of a station"):
        farm.inject("z1", "main_leak", 0)
    with pytest.raises(InputError, match='did you mean "well"'):
        farm.inject("wel", "filter", 0)


@pytest.mark.parametrize(
    ("text", "error"),
    [
        (fault("filter", station="pond"), r'faults\.0\.station: the site has no "pond"'),
        (fault("valve_stuck_open", lateral="row"), "is a fault of a zone"),
        (fault("cut", zone="z2", position="301 m"), "past the end"),
        ('[[irrigations]]\nlateral = "row"', 'write zone = "z1"'),
        (IN_TURN.replace("2 h", "7 h"), "too short for 4 turns of 7 h"),
        ("[[irrigations]]\nshuffle = true", "give at_once"),
        ("zones.z5.regulated = false", "zones.z5: the site has no such zone"),
    ],
)
def test_a_scenario_must_fit_its_farm(text, error):
    with pytest.raises(SiteError, match=error):
        Farm(site_of(ROW), parse_scenario(text))
