import itertools
import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

from analytics.design import Design
from analytics.engine import Engine
from analytics.engine.clean.meter import Counting, Meter
from analytics.replay import Replayed
from dripcore.readings import Sample
from dripcore.site import parse_site
from tests.support.farms import judged, make_site

SITE = make_site()
DESIGN = Design(SITE, "A")


def booked(totals, seconds=5):
    meter, notes = Meter(), []
    Counting(meter, DESIGN, notes).read([(n * seconds, total) for n, total in enumerate(totals, 1)])
    return round(meter.volume, 6), [note.kind for note in notes]


@pytest.mark.parametrize(
    ("totals", "litres", "events"),
    [
        ([40482.83, 0, 40482.83, 40483.33], 0.5, ["stray_reading"]),
        ([500, 500.5, *[0] * 500, 501], 1, ["stray_reading"]),
        ([100, 100.5, 130, 101.5, 102], 2, ["stray_reading"]),
        ([100, 100.5, 9e9, 101.5], 1.5, ["stray_reading"]),
        ([0, 40482, 40482.5, 40483, 40483.5], 1.5, ["meter_reset"]),
        ([65533, 65534, 65535, 0, 1, 2, 3], 6, ["meter_wrap"]),
        ([32766, 32767, -32768, -32767, -32766], 4, ["meter_wrap"]),
        ([99999, 99999.5, 0, 0.5, 1], 2, ["meter_wrap"]),
        ([60000, 60001, 0, 1, 2, 3], 4, ["meter_reset"]),
        ([10, 11, 10, 11, 12, 11, 12], 2, []),
        ([10, 14, 18, 22, 22], 12, []),
    ],
)
def test_no_water_is_invented_or_lost(totals, litres, events):
    assert booked(totals) == (litres, events)


def test_a_reset_overnight_is_not_mistaken_for_a_wrap():
    assert booked([9500, 0, 1, 2], seconds=40000) == (2, ["meter_reset"])


@given(st.lists(st.floats(-1e15, 1e15) | st.floats(0, 30), max_size=40), st.sampled_from([1, 5, 300]))
def test_any_totals_book_no_more_than_the_pipe_could_carry(totals, seconds):
    litres, _ = booked(totals, seconds)
    assert 0 <= litres <= len(totals) * (DESIGN.greatest_flow * seconds / 3600 + 10.5)


@given(st.lists(st.integers(0, 7), min_size=5, max_size=60), st.sets(st.integers(1, 58)))
def test_stray_zeros_anywhere_change_nothing(steps, strays):
    totals = [5000 + total / 10 for total in itertools.accumulate(steps)]
    spoilt = [0 if n in strays else total for n, total in enumerate(totals)]
    assert booked([*spoilt, totals[-1], totals[-1]])[0] == pytest.approx(totals[-1] - totals[0])


def test_a_float32_total_too_coarse_for_2_litres_widens_the_timing():
    def float32(litres):
        return struct.unpack("f", struct.pack("f", litres / 1000))[0] * 1000

    samples = [Sample(1.8e9 + t, "A", 10.0, 8.8, float32(40482830 + t * 400 / 3600)) for t in range(0, 3600, 5)]
    result, alerts = judged(SITE, samples)
    (run,) = result.irrigations
    assert (run.flow_timed_lph, run.flow_cumulative_lph) == pytest.approx((400, 400), rel=0.01)
    assert not alerts


@pytest.mark.parametrize(
    ("totals", "litres"),
    [
        ([860, 860, 0, 0, 0.5, 1, 1.5, 861.5, 861.5, 862], 2),
        ([860, 860, 0, 0, 0.5, 1, 1.5, 860, 860.5, 861], 2.5),
        ([100, 100.5, 106, 106.5, 107, 102.5, 103, 103.5], 3.5),
        ([500, 500.5, 501, 490, 490.5, 491, 491.5, 503.5, 504], 4),
    ],
    ids=["restarts, then gets the sum back", "gets its old total back", "reads high for a while", "lags for a while"],
)
def test_a_count_that_leaves_and_returns_books_only_the_water_that_passed(totals, litres):
    assert booked(totals)[0] == pytest.approx(litres, abs=1)


@given(st.lists(st.lists(st.sampled_from([0, 0.5, 0.5, 0.6, 0.6, -3, 9]), min_size=1, max_size=6), max_size=8))
def test_reading_a_step_at_once_is_reading_it_one_by_one(steps):
    meters, time, total = (Meter(), Meter()), 0, 100.0
    for step in steps:
        times, totals = [time := time + 5 for _ in step], [total := total + rise for rise in step]
        Counting(meters[0], DESIGN, []).read_all(times, totals)
        Counting(meters[1], DESIGN, []).read(zip(times, totals, strict=True))
    assert (meters[0].volume, meters[0].total, meters[0].time) == (meters[1].volume, meters[1].total, meters[1].time)


def by_the_minute(values, meters=None, start=1.8e9):
    engine, result = Engine(SITE, meters=meters), Replayed()
    engine.feed(Sample(start + minute * 60, "A", None, None, value) for minute, value in values)
    engine.finish()
    result.add(engine.take())
    return engine, result


def test_water_from_a_rate_says_so_and_a_gap_in_it_is_unknown():
    rates = [(minute, 420.0 * (10 <= minute < 130)) for minute in range(150) if not 60 < minute < 70]
    _, result = by_the_minute(rates, {"A": "rate"})
    assert sum(result.water["A"].values()) == pytest.approx(110 * 7)
    assert ([run.volume_source for run in result.irrigations], [event.kind for event in result.events]) == (
        ["rate"],
        ["gap"],
    )


def test_weekly_readings_give_all_their_water_and_no_alert():
    _, result = by_the_minute([(week * 7 * 1440, 12000 + 2900.0 * week) for week in range(4)])
    assert (sum(result.water["A"].values()), result.alerts, result.irrigations) == (8700, {}, [])


def test_water_far_beyond_habit_across_a_gap_is_unconfirmed_until_a_new_meter_is_logged():
    days = [(day * 1440 + m, day * 420 + 7.0 * min(m, 60) + 8000 * (day == 3)) for day in range(4) for m in range(70)]
    engine, result = by_the_minute(days)
    assert [(alert.detail, alert.evidence["volume_l"]) for alert in result.alerts.values()] == [
        ("meter_unconfirmed", 8000)
    ]
    engine.note_upkeep("A", "new_meter", 1.8e9 + 2.5 * 86400)
    result.add(engine.take())
    assert (sum(result.water["A"].values()), engine.status("A").alerts) == (4 * 420, [])


@pytest.mark.parametrize("last_minute", [37, 38, 39])
def test_a_new_meter_logged_before_its_first_reading_books_nothing_for_the_change(last_minute):
    engine, result = Engine(SITE), Replayed()
    engine.feed([Sample(1.8e9 + 60 * minute, "A", None, None, 7.0 * minute) for minute in range(last_minute + 1)])
    engine.note_upkeep("A", "new_meter", 1.8e9 + 60 * 50)
    engine.feed([Sample(1.8e9 + 60 * minute, "A", None, None, 420.0) for minute in range(61, 70)])
    engine.finish()
    result.add(engine.take())
    assert sum(result.water["A"].values()) == 7 * last_minute


def test_with_only_a_meter_a_surge_is_a_leak_and_a_passing_sag_is_nothing():
    usual = [0, 20, *[45] * 12, 20, 0, 0, 0]
    runs = [usual] * 4 + [
        [0, 80, 170, 220, 220, *usual[2:]],
        usual,
        [0, 45, 40, 30, 15, 13, 14, 15, 20, 35, 40, 15, 0, 0, 0],
    ]
    steps = [(day * 1440 + 10 * n, step) for day, run in enumerate(runs) for n, step in enumerate(run)]
    _, result = by_the_minute(
        zip([minute for minute, _ in steps], itertools.accumulate(float(s) for _, s in steps), strict=True)
    )
    assert [(alert.kind, (alert.raised_at - 1.8e9) // 86400) for alert in result.alerts.values()] == [("leak", 4)]


def test_a_meter_with_no_design_loses_nothing_when_a_trickle_becomes_a_flood():
    meter, totals = Meter(), list(itertools.accumulate([1000, 1, 1, 1, *[400] * 6, 9e6, 400, 400, 400]))
    design = Design(parse_site('name = "farm"\nstations.well = {}'), "well")
    (counting := Counting(meter, design, [])).read([(5 * n, total) for n, total in enumerate(totals, 1)])
    counting.settle()
    assert meter.volume == 3 + 9 * 400
