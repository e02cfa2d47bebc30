"""A gap in the record, wherever it falls: its water is booked, and nothing is made of it."""

from functools import cache

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from tests.support.farms import DAY, judged, make_site, season

SITE = make_site()
START, FIRST_RUN = 1780272000.0, 360  # the minute of the day at which each irrigation of an hour begins


@cache
def sound_days():
    return season(SITE, days=6, interval=60, skip_rest=False)[1]


def without(first_minute, minutes):
    return [each for each in sound_days() if not 0 <= (each.time - START) / 60 - first_minute < minutes]


@settings(max_examples=25)
@given(st.integers(0, 3), st.integers(-2, 62), st.sampled_from([20, 69, 300, 1400, 1440, 1470, 2900]))
@example(0, 3, 1430)  # the first day is seen only in part
@example(4, 2, 69)  # the rush of filling is still to be confirmed as the gap begins
def test_a_gap_raises_no_alert_and_its_water_is_in_the_totals_but_in_no_irrigation(day, minute, minutes):
    samples = without(1440 * day + FIRST_RUN + minute, minutes)
    result, alerts = judged(SITE, samples)
    assert alerts == []
    assert result.sources["A"] == {"meter": pytest.approx(samples[-1].meter - samples[0].meter)}
    for run in result.irrigations:
        seen = [each.meter for each in samples if run.start - 120 <= each.time <= run.end + 120]
        assert (run.volume_l or 0) <= seen[-1] - seen[0] + 1e-6


@pytest.mark.parametrize(("is_watered", "expected"), [(True, []), (False, ["missed_irrigation"])])
def test_an_irrigation_within_a_gap_was_not_missed(is_watered, expected):
    site = make_site(top='zones.z.water_every = "1 d"', lateral='zone = "z"')
    samples = [each for each in without(3 * 1440, 1400) if each.time < START + 4.2 * DAY]
    if not is_watered:
        stood = max(each.meter for each in samples if each.time < START + 3 * DAY)
        samples = [each._replace(meter=min(each.meter, stood)) for each in samples]
    assert [alert.kind for alert in judged(site, samples)[1]] == expected


@pytest.mark.parametrize("gap_begins_s", [23_300, 23_850])
def test_a_meter_that_refreshes_seldom_may_do_so_just_after_a_gap(gap_begins_s):
    samples = season(SITE, days=1, top='instruments.meter_updates_every = "300 s"')[1]
    samples = [each for each in samples if not gap_begins_s <= each.time - START < 24_580]
    result, _ = judged(SITE, samples)
    assert result.sources["A"] == {"meter": pytest.approx(samples[-1].meter - samples[0].meter)}
