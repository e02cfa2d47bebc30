import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from analytics.engine import Engine
from analytics.replay import stream
from analytics.results import Measurement, to_json
from dripcore.readings import Sample
from simulators import Farm, parse_scenario
from tests.support.farms import DAILY, DAY, fault, judged, make_site, season

SITE = make_site(top='timezone = "Asia/Shanghai"')


def true_flow(site, top):
    farm = Farm(site, parse_scenario(f"{top}\n{DAILY}"))
    early, late = (farm.truth("A", farm.start + hours * 3600).volume for hours in (6.25, 7))
    return (late - early) / 0.75, late


@pytest.mark.parametrize(
    ("instruments", "interval", "error"),
    [
        ("", 5, 0.005),
        ('meter_resolution = "10 L"', 5, 0.01),
        ('meter_updates_every = "300 s"', 5, 0.01),
        ("", 300, 0.01),
        ('meter_resolution = "1 L"', 60, 0.01),
    ],
)
def test_both_methods_give_the_steady_flow(instruments, interval, error):
    top = f"instruments = {{ {instruments} }}"
    farm, samples = season(SITE, days=1, interval=interval, top=top)
    result, alerts = judged(SITE, samples)
    (run,) = result.irrigations
    flow, volume = true_flow(SITE, top)
    assert (run.flow_timed_lph, run.flow_cumulative_lph) == pytest.approx((flow, flow), rel=error)
    assert 0 < run.flow_timed_uncertainty_lph < 0.02 * flow
    assert run.volume_l == pytest.approx(volume, abs=10 if "10 L" in instruments else 1)
    assert (run.start - farm.start, run.end - farm.start) == pytest.approx((6 * 3600, 7 * 3600), abs=310)
    assert not alerts


def test_filling_and_draining_give_no_measurement():
    farm, samples = season(SITE, days=1, interval=5)
    outputs = [output for batch in stream(Engine(SITE), samples) for output in batch]
    measured = [output for output in outputs if isinstance(output, Measurement)]
    assert all(6 * 3600 + 300 < m.time - farm.start <= 7 * 3600 for m in measured)
    assert max(m.reduction_pct for m in measured) - min(m.reduction_pct for m in measured) < 2.5
    assert len(measured) > 15


def test_water_is_booked_by_local_day_and_season():
    site = make_site(top='timezone = "Asia/Shanghai"\nanalysis.season_starts = "06-02"')
    _, samples = season(site, days=2.5, irrigations='[[irrigations]]\nat = "23.5 h"\nevery = "1 d"')
    engine = Engine(site)
    engine.feed(samples)
    days = judged(site, samples)[0].water["A"]
    assert list(days) == ["2026-06-01", "2026-06-02", "2026-06-03"]
    assert days["2026-06-01"] == pytest.approx(210, abs=15)
    assert sum(days.values()) == pytest.approx(samples[-1].meter - samples[0].meter)
    assert engine.status("A").season_volume_l == pytest.approx(days["2026-06-02"] + days["2026-06-03"])


def test_a_reset_strays_and_a_gap_are_events_and_spoil_nothing():
    farm, samples = season(SITE, fault("meter_reset", "102.5 h"), days=7)
    chance = random.Random(1)
    for role, value in (("meter", 0.0), ("head", 0.0), ("tail", 99.0)) * 8:
        index = chance.randrange(1, len(samples))
        samples[index] = samples[index]._replace(**{role: value})
    samples = [s for s in samples if not 126.3 < (s.time - farm.start) / 3600 < 126.7]
    result, alerts = judged(SITE, samples)
    assert not alerts
    assert {event.kind for event in result.events} == {
        "baseline_learned",
        "meter_reset",
        "stray_reading",
        "gap",
    }
    assert sum(result.water["A"].values()) == pytest.approx(farm.truth("A", farm.start + 7 * DAY).volume, abs=5)
    assert all(-1 < run.reduction_pct < 4 for run in result.irrigations if run.reduction_pct is not None)


def test_a_meter_alone_finds_irrigations_and_claims_no_reduction():
    _, samples = season(SITE, days=3, interval=600, skip_rest=False, irrigations=DAILY + 'duration = "3 h"')
    result, alerts = judged(SITE, [sample._replace(head=None, tail=None) for sample in samples])
    assert [round((run.end - run.start) / 3600) for run in result.irrigations] == [3, 3, 3]
    assert sum(run.volume_l for run in result.irrigations) == pytest.approx(samples[-1].meter - samples[0].meter)
    assert [run.flow_cumulative_lph for run in result.irrigations] == pytest.approx([405] * 3, rel=0.06)
    assert {run.reduction_pct for run in result.irrigations} == {None}
    assert not alerts


def test_instruments_on_different_buses_arrive_apart():
    _, samples = season(SITE, days=1)
    apart = [part for s in samples for part in (s._replace(meter=None), Sample(s.time - 0.3, "A", None, None, s.meter))]
    (split,), (whole,) = judged(SITE, apart)[0].irrigations, judged(SITE, samples)[0].irrigations
    assert split.reduction_pct == pytest.approx(whole.reduction_pct, abs=0.2)


def test_a_clock_that_is_set_back_does_not_blind_the_engine():
    _, samples = season(SITE, days=2)
    half = len(samples) // 2
    result, alerts = judged(SITE, [s._replace(time=s.time + 9 * DAY) for s in samples[:half]] + samples[half:])
    assert (len(result.irrigations), alerts) == (2, [])


def test_a_restart_at_any_moment_changes_no_output():
    site = make_site(names="AB")
    _, samples = season(
        site, fault("leak", "78.5 h", lateral="A") + fault("tail_zero", lateral="B"), days=5, interval=30
    )
    steady, restarted, outputs = Engine(site), Engine(site), []
    steady.feed(samples)
    for start in range(0, len(samples), 7):
        restarted.feed(samples[start : start + 7])
        outputs += restarted.take()
        restarted = Engine(site, restarted.snapshot())
    assert outputs == steady.take()
    assert {getattr(output, "kind", None) for output in outputs} >= {"leak", "sensor"}


BASELINED = Engine(SITE)
BASELINED.feed(season(SITE, days=3, interval=60)[1])
LEVEL = st.none() | st.sampled_from([0.0, -5.0, 0.3, 1e9, -1e9]) | st.floats(0, 30)
PHASES = st.lists(
    st.tuples(st.integers(1, 150), st.sampled_from([1, 20, 300, 5000]), LEVEL, LEVEL, st.none() | st.floats(-1, 1)),
    max_size=5,
)


@settings(max_examples=120)
@given(PHASES, st.booleans())
def test_any_readings_give_results_that_json_can_hold(phases, has_baseline):
    engine, time, total = Engine(SITE, BASELINED.snapshot() if has_baseline else None), 1.79e9, 5000.0
    for count, step, head, tail, rate in phases:
        for _ in range(count):
            time, total = time + step, total + (rate or 0) * step
            engine.feed([Sample(time, "A", head, tail, None if rate is None else total)])
    engine.finish()
    assert not engine.failures
    text = repr(to_json([engine.status("A"), *engine.take()], SITE.tzinfo))
    assert " nan" not in text
    assert " inf" not in text
