import math
from itertools import pairwise
from statistics import correlation, fmean, pstdev

import pytest

from dripcore.errors import SiteError
from simulators import parse_scenario
from tests.simulators.support import HOUR, calm_farm
from tests.support.farms import DAY, fault, make_site


def farm_with(faults="", watering='duration = "6 h"', site=None, **settings):
    return calm_farm(site or make_site(), f'[[irrigations]]\nevery = "1 d"\n{watering}\n{faults}', **settings)


def heads(farm):
    return [farm.truth("A", time).head for time in range(1200, 6 * HOUR, 5)]


def daily_flows(farm, name="A", days=20):
    return [farm.truth(name, day * DAY + HOUR).flow for day in range(days)]


def falls_through(values, level):
    return sum(before >= level > after for before, after in pairwise(values))


def test_a_cycling_pump_saws_by_its_share_at_its_pace():
    seen = heads(farm_with(pump_cycling=0.25, pump_cycles_every="4 min"))
    assert (min(seen), max(seen)) == pytest.approx((7.5, 12.5), abs=0.05)
    assert falls_through(seen, 10) == pytest.approx(85, abs=1)


def test_a_backflush_takes_its_share_for_two_minutes():
    seen = heads(farm_with(backflush=0.4, backflush_every="30 min"))
    assert min(seen) == pytest.approx(6)
    assert falls_through(seen, 7) in (11, 12)
    assert 5 * sum(head < 7 for head in seen) / falls_through(seen, 7) == pytest.approx(110, abs=10)


def test_other_zones_move_the_head_in_steps():
    seen = [round(head, 6) for head in heads(farm_with(other_zones=0.3))]
    levels = [seen.count(level) / len(seen) for level in (7, 8.5, 10)]
    assert min(levels) > 0.03
    assert sum(levels) > 0.98


def test_a_solar_pump_follows_the_sun_and_the_clouds():
    seen = heads(farm_with(solar=0.6))
    assert (min(seen), max(seen)) == pytest.approx((4, 10), abs=0.1)
    assert falls_through(seen, 5.5) > 10


def test_the_water_adds_up_under_all_of_them_however_seldom_it_is_asked_for():
    mixed = {"pump_cycling": 0.2, "backflush": 0.3, "other_zones": 0.2, "solar": 0.4}
    often = farm_with(**mixed)
    by_the_second = sum(often.truth("A", time + 0.5).flow for time in range(HOUR)) / HOUR
    assert farm_with(**mixed).truth("A", HOUR).volume == pytest.approx(by_the_second, rel=0.001)


@pytest.mark.parametrize(("pause", "refilled"), [(2, 1 - math.exp(-0.2)), (60, 1)])
def test_a_pulse_refills_what_drained_in_the_pause(pause, refilled):
    farm = farm_with(watering=f'duration = "15 min"\npulses = 3\npause = "{pause} min"')
    first, second, third, after = (farm.truth("A", (15 + pause) * 60 * n + 900).volume for n in range(4))
    steady = farm.truth("A", DAY + 890).flow
    pipe = 20.1 * 2 / 3  # the emitters give less while it fills, by a third of its volume
    assert (first - steady / 4, second - first - steady / 4) == pytest.approx((pipe, pipe * refilled), abs=0.6)
    assert (third - second, after) == pytest.approx((second - first, third))


@pytest.mark.parametrize("per_degree", [0.004, -0.004])
def test_warming_water_moves_the_flow_either_way(per_degree):
    flows = daily_flows(farm_with(warming=14, warming_over="10 d", flow_per_degree=per_degree), days=12)
    assert flows[10] / flows[0] == pytest.approx(1 + 14 * per_degree, abs=0.008)  # friction eases too
    assert flows[11] == pytest.approx(flows[10])


def test_a_zone_shares_its_soil_and_each_line_has_its_own_scatter():
    site, dry = make_site(names=("A", "B")), daily_flows(farm_with(), days=1)[0]
    wet, scattered = farm_with(site=site, back_pressure="2 m"), farm_with(site=site, emitter_scatter=0.02)
    one, other = daily_flows(wet), daily_flows(wet, "B")
    assert fmean(one) / dry == pytest.approx((1 - 2 / 9.3) ** 0.471, abs=0.02)
    assert correlation(one, other) > 0.999
    one, other = daily_flows(scattered), daily_flows(scattered, "B")
    assert pstdev(one) / dry == pytest.approx(0.02, rel=0.35)
    assert abs(correlation(one, other)) < 0.5


def test_generous_tape_gives_more_and_answers_pressure_by_its_own_exponent():
    sparse = make_site(tape='tapes.t = { spacing = "5 m", k = 0.437, x = 0.471, inner_diameter = "16 mm" }\n')
    halved, full = fault("supply_drop", "1 d", size=0.5), 'duration = "2 h"\nfilled = true'
    at_10, at_5 = daily_flows(farm_with(halved, full, site=sparse, tape_factor=1.05, exponent_shift=0.05), days=2)
    assert at_10 / daily_flows(farm_with("", full, site=sparse), days=1)[0] == pytest.approx(1.05, abs=0.002)
    assert math.log2(at_10 / at_5) == pytest.approx(0.521, abs=0.002)


def test_a_non_drain_line_holds_pressure_with_no_flow_and_needs_no_filling():
    farm = farm_with(non_drain="1.6 m", site=make_site(lateral='fall = "0.4 m"'))
    soon, steady, rest = (farm.truth("A", time) for time in (30, HOUR, 20 * HOUR))
    assert soon[:3] == pytest.approx(steady[:3], rel=0.001)
    assert 1.2 <= rest.tail <= 2
    assert (rest.tail - rest.head, rest.flow) == pytest.approx((0.4, 0))


@pytest.mark.parametrize(("fall", "low", "high"), [("3 m", "tail", "head"), ("-3 m", "head", "tail")])
def test_the_low_end_of_a_steep_line_stays_wet(fall, low, high):
    later = farm_with(stays_wet="2 h", site=make_site(lateral=f'fall = "{fall}"')).truth("A", 8 * HOUR)
    assert (getattr(later, low), getattr(later, high), later.flow) == pytest.approx((2.4 / math.e, 0, 0))


def test_a_cheap_gauges_zero_follows_the_day_and_an_unsigned_one_stops_at_nothing():
    def zeros(**more):
        farm = farm_with(watering='at = "99 d"', instruments={"gauge_per_degree": "0.05 m", **more})
        return [sample.head for sample in farm.samples(10 * DAY, HOUR)]

    signed = zeros()
    assert min(signed) < -0.05 < 0.05 < max(signed)
    assert correlation(signed[24:], signed[:-24]) > 0.7 > -0.5 > correlation(signed[12:], signed[:-12])
    assert zeros(gauge_unsigned=True) == [max(0, zero) for zero in signed]


def test_radio_instruments_report_at_their_own_moments_and_some_are_lost():
    samples = list(farm_with(instruments={"reports_every": "10 min", "reports_lost": 0.1}).samples(5 * DAY, 10))
    assert samples == sorted(samples, key=lambda sample: sample.time)
    times = [[s.time for s in samples if getattr(s, role) is not None] for role in ("head", "tail", "meter")]
    assert len({(index, time % 600) for index, each in enumerate(times) for time in each}) == 3
    assert len({each[0] % 600 for each in times}) == 3
    assert [len(each) / 720 for each in times] == pytest.approx([0.9] * 3, abs=0.04)


def test_on_change_is_silent_while_nothing_moves_but_for_its_heartbeat():
    samples = list(farm_with(instruments={"on_change": "0.2 m", "heartbeat": "4 h"}).samples(DAY, 60))
    head = [sample.time for sample in samples if sample.head is not None and sample.time > 6 * HOUR]
    assert [gap for gap in (b - a for a, b in pairwise(head)) if gap > 600] == [4 * HOUR] * 4
    assert sum(sample.meter is not None for sample in samples) == 361 + 4


def shown_with(kind, times=(HOUR, 3 * HOUR, 5 * HOUR), **keys):
    """Readings before, during and after a fault, and those of sound instruments."""
    farms = farm_with(fault(kind, "1.001 h", until="3.001 h", **keys)), farm_with()
    return ([farm.read("A", time) for time in times] for farm in farms)


@pytest.mark.parametrize("factor", [2, 0.7])
def test_a_meter_counts_by_a_factor(factor):
    wrong, right = shown_with("meter_factor", size=factor)
    counted = [(b.meter - a.meter) / (d.meter - c.meter) for (a, c), (b, d) in pairwise(zip(wrong, right, strict=True))]
    assert counted == pytest.approx([factor, 1], abs=0.001)


def test_a_restarted_or_misread_counter_gets_its_total_back():
    restarted, right = shown_with("meter_restart")
    misread, _ = shown_with("meter_misread", size=10)
    assert restarted[1].meter == pytest.approx(right[1].meter - right[0].meter, abs=0.2)
    assert misread[1].meter == pytest.approx(10 * right[1].meter, abs=1)
    assert [restarted[2].meter, misread[2].meter] == pytest.approx([right[2].meter] * 2, abs=0.1)


def test_a_gauge_reads_off_or_sends_a_code():
    off, right = shown_with("tail_offset", size=-1.5)
    assert [a.tail - b.tail for a, b in zip(off, right, strict=True)] == pytest.approx([0, -1.5, 0])
    assert [sample.head for sample in next(shown_with("head_code"))] == [10, -9999, 10]


def test_air_spins_the_meter_at_each_start():
    farms = farm_with(fault("meter_air", "0 s", size=8)), farm_with()
    extra = [farms[0].read("A", time).meter - farms[1].read("A", time).meter for time in (0, 20, HOUR, DAY + HOUR)]
    assert extra == pytest.approx([0, 8, 8, 16], abs=0.11)


@pytest.mark.parametrize(
    ("text", "error"),
    [
        (fault("clog", size=2), "faults.0: size is a share from 0 to 1"),
        (fault("meter_factor", size=0), "size is a factor above 0"),
        ('[[irrigations]]\nevery = "2 h"\npulses = 2', "longer than all the pulses"),
        ("conditions.pump_cyling = 0.2", 'did you mean "pump_cycling"'),
    ],
)
def test_an_impossible_scenario_is_refused(text, error):
    with pytest.raises(SiteError, match=error):
        parse_scenario(text)
