"""Calm ticks share a step, and nothing that a user sees waits for it."""

import math
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from analytics.engine import Engine
from analytics.engine.calm import Calm, Stride
from analytics.replay import stream
from analytics.results import Measurement
from tests.support.farms import judged, make_site, season

SITE = make_site()
SAMPLES = season(SITE, days=1, interval=5)[1]
BEGINS = SAMPLES[0].time // 86400 * 86400 + 6 * 3600
READINGS = st.sampled_from([9.0, 9.0, 9.0, 9.1, 4.0, math.inf, math.nan])


@given(st.lists(st.tuples(st.integers(1, 12), st.sampled_from([50, 50, 50, 900, -50]), READINGS, READINGS)))
def test_every_row_goes_into_one_step_and_none_waits_beyond_a_stride(ticks):
    calm, sizes, time, total = Calm(), [], 0.0, 0.0
    for rows, seconds, pressure, litres in ticks:
        time, total = time + seconds, total + (litres if math.isfinite(litres) else 0.0)
        sizes += calm.steps(Stride(0.0, 125.0), rows, time, pressure, total if math.isfinite(litres) else litres)
        assert 0 <= calm.waiting_s < 125
    sizes += calm.end(0)
    assert sum(sizes) == sum(rows for rows, *_ in ticks)
    assert all(sizes)


def test_a_calm_line_is_still_measured_once_in_each_window():
    outputs = [output for taken in stream(Engine(SITE), SAMPLES) for output in taken]
    times = [each.time for each in outputs if isinstance(each, Measurement) and each.time > BEGINS + 1200]
    assert {later - earlier for earlier, later in pairwise(times[:-1])} == {150}


def test_the_status_counts_the_water_of_ticks_that_wait():
    engine, waited = Engine(SITE), 0
    for sample in (each for each in SAMPLES if each.time < BEGINS + 3000):
        engine.feed([sample])
        status, passed = engine.status("A"), sample.meter - SAMPLES[0].meter
        waited += engine._state.subjects["A"].gather.calm.waiting_rows > 0
        if sample.time > BEGINS + 600:
            one_tick_l = 6
            assert passed - one_tick_l <= status.day_volume_l <= passed + 1e-6
            assert status.irrigation_volume_l == pytest.approx(status.day_volume_l)
    assert waited > 100


@pytest.mark.parametrize("at_s", [1800, 1850, 1900])
def test_a_gauge_that_falls_silent_on_a_calm_line_is_told_on_time(at_s):
    samples = [each._replace(tail=None) if each.time >= BEGINS + at_s else each for each in SAMPLES]
    (alert,) = judged(SITE, samples)[1]
    assert alert.kind == "offline"
    assert alert.raised_at <= BEGINS + at_s + SITE.analysis.offline_after + 50
