import itertools
import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

from analytics.design import Design
from analytics.engine.clean.meter import Counting, Meter
from dripcore.readings import Sample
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
