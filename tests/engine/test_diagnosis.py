import random

import pytest

from analytics.engine import Engine
from analytics.replay import Replayed, stream
from analytics.results import Alert
from analytics.wording import word
from tests.support.farms import DAILY, DAY, TAPE, fault, judged, make_site, season

SITE = make_site()
COMPENSATING = make_site(tape=TAPE.replace("k = 0.437, x = 0.471", "k = 1.2, x = 0.02"))


def alerts_of(scenario, site=SITE, without=(), **settings):
    farm, samples = season(site, scenario, **settings)
    _, alerts = judged(site, [sample._replace(**dict.fromkeys(without)) for sample in samples])
    return farm, [alert for alert in alerts if alert.kind != "uniformity"]


def hours(farm, time):
    return (time - farm.start) / 3600


@pytest.mark.parametrize(
    ("injected", "kind", "detail"),
    [
        ("leak", "leak", None),
        ("clog", "clog", "even"),
        ("tail_clog", "clog", "tail"),
        ("pinch", "pinch", None),
        ("meter_stall", "sensor", "meter_stalled"),
        ("head_frozen", "sensor", "head_frozen"),
        ("tail_frozen", "sensor", "tail_frozen"),
        ("head_zero", "sensor", "head_zero"),
        ("tail_zero", "sensor", "tail_zero"),
        ("no_reply", "offline", None),
    ],
)
@pytest.mark.parametrize("start", [96, 102.5], ids=["at rest", "mid-run"])
def test_a_fault_is_named_once_outlasts_the_valve_and_clears_on_evidence(injected, kind, detail, start):
    farm, (alert,) = alerts_of(fault(injected, f"{start} h", until="6 d"), days=8)
    assert (alert.kind, alert.detail, alert.lateral) == (kind, detail, "A")
    assert start < hours(farm, alert.raised_at) < 103.1
    assert 149.8 < hours(farm, alert.cleared_at) < 151
    for language, us_units in (("en", False), ("zh", True)):
        assert all(len(text) > 10 for text in word(alert, language, us_units))


def test_a_leak_has_a_size_a_loss_and_a_range_that_narrows():
    _, samples = season(SITE, fault("leak", size=0.15, position="40 m"), days=12)
    changes = [output for batch in stream(Engine(SITE), samples) for output in batch if isinstance(output, Alert)]
    widths = [alert.position_range_m[1] - alert.position_range_m[0] for alert in changes]
    last = changes[-1]
    assert last.position_range_m[0] <= 40 <= last.position_range_m[1]
    assert widths[-1] < 0.8 * widths[0]
    assert last.evidence["leak_lph"] == pytest.approx(62, rel=0.07)
    assert last.evidence["water_lost_l"] == pytest.approx(8 * 62, rel=0.1)
    assert f"Dig {last.position_m / 0.3048:.0f} ft from the start" in word(last, us_units=True)[1]


def test_a_pinch_has_a_position():
    _, (alert,) = alerts_of(fault("pinch", position="30 m"))
    assert alert.position_range_m[0] <= 30 <= alert.position_range_m[1] < alert.position_range_m[0] + 25


@pytest.mark.parametrize("size", [0.6, 3, 12])
@pytest.mark.parametrize("second", [0, 20, 45])
def test_a_burst_in_mid_run_is_raised_within_two_minutes(size, second):
    start = 102.5 * 3600 + second
    farm, (alert,) = alerts_of(fault("leak", f"{start} s", size=size), days=5, interval=5)
    assert (alert.kind, alert.detail, alert.severity) == ("leak", "burst", "critical")
    assert 0 < alert.raised_at - farm.start - start <= 120


@pytest.mark.parametrize("day", [0, 4])
def test_a_burst_from_the_start_is_raised_within_two_minutes_of_the_pipe_filling(day):
    farm, (alert,) = alerts_of(fault("leak", f"{day} d", size=2), days=day + 1, interval=5)
    tail_within_2_percent_s = 340
    assert alert.raised_at - farm.start - day * DAY - 6 * 3600 <= tail_within_2_percent_s + 120


def test_a_wandering_pump_drifting_gauges_and_warm_water_raise_nothing():
    top = (
        "conditions = { pressure_spread = 0.1, pump_wander = 0.03, temperature_spread = 5 }\n"
        'instruments = { gauge_drift = "0.03 m", gauge_offset = "0.2 m" }'
    )
    assert alerts_of("", days=40, interval=20, top=top)[1] == []


def test_rough_time_stamps_raise_nothing_and_hide_nothing():
    chance = random.Random(1)
    farm, samples = season(SITE, fault("leak", "28 d", size=0.1), days=30)
    _, (alert,) = judged(SITE, [sample._replace(time=sample.time + chance.uniform(-4, 4)) for sample in samples])
    assert (alert.kind, int(hours(farm, alert.raised_at))) == ("leak", 28 * 24 + 6)


def test_a_gauge_fitted_after_the_baseline_is_learned_and_not_blamed():
    farm, samples = season(SITE, fault("leak", "9 d"), days=10, top="conditions.friction_spread = 0.5")
    _, (alert,) = judged(SITE, [s._replace(tail=None) if hours(farm, s.time) < 96 else s for s in samples])
    assert alert.position_range_m[0] <= 50 <= alert.position_range_m[1]


def test_gauge_zeros_are_followed_at_rest():
    _, samples = season(SITE, days=7, top='instruments.gauge_offset = "0 m"')
    engine = Engine(SITE)
    engine.feed(s._replace(tail=s.tail - 0.4 * (s.time - samples[0].time > 3.5 * DAY)) for s in samples)
    assert engine.status("A").tail_zero_m == pytest.approx(-0.4, abs=0.04)
    assert not [output for output in engine.take() if isinstance(output, Alert)]


def test_a_slow_clog_is_never_learned_as_normal():
    scenario = fault("clog", "10 d", grows_over="120 d", size=0.3)
    farm, (alert,) = alerts_of(scenario, days=130, interval=60, irrigations=DAILY.replace("1 d", "3 d"))
    assert (alert.kind, alert.severity, alert.cleared_at) == ("clog", "critical", None)
    assert alert.raised_at - farm.start < 50 * DAY


@pytest.mark.parametrize(("factor", "expected"), [(1.1, ["leak"]), (0.87, []), (0.76, ["clog"])])
def test_a_line_faulty_from_the_start_gets_the_papers_verdict_and_keeps_it(factor, expected):
    farm, alerts = alerts_of("", top=f"laterals.A.emitter_factor = {factor}")
    assert [(a.kind, a.detail, a.cleared_at) for a in alerts] == [(kind, "design", None) for kind in expected]
    assert all(hours(farm, alert.raised_at) < 7 for alert in alerts)


def test_the_burial_factor_moves_the_verdict_but_not_the_published_rate():
    site = make_site(lateral="burial_factor = 0.76")
    result, alerts = judged(site, season(site, days=2)[1])
    assert (alerts, result.irrigations[0].verdict) == ([], "normal")
    assert result.irrigations[0].reduction_pct == pytest.approx(25, abs=1.5)


def test_flushing_a_line_that_was_clogged_from_the_start_is_no_leak():
    _, (alert,) = alerts_of(fault("clog", "0 s", size=0.25) + fault("flush", "5 d", size=0.9), days=10)
    assert (alert.kind, alert.cleared_at is not None) == ("clog", True)


def test_logging_a_flush_explains_flow_above_the_baseline():
    _, samples = season(SITE, fault("clog", "0 s", size=0.12) + fault("flush", "4 d", size=1), days=10)
    engine, result = Engine(SITE), Replayed()
    engine.feed(samples[: len(samples) // 2])
    assert engine.status("A").alerts == ["leak"]
    engine.note_upkeep("A", "flush", samples[len(samples) // 2].time)
    engine.feed(samples[len(samples) // 2 :])
    result.add(engine.take())
    assert [alert.cleared_at is not None for alert in result.alerts.values()] == [True]
    assert engine.status("A").baseline.emitter_factor == pytest.approx(1, abs=0.015)


def test_a_leak_on_a_clogged_line_is_a_new_leak_and_names_a_flush_where_that_fits_too():
    _, (clog, leak) = alerts_of(fault("clog", size=0.12) + fault("leak", "7 d", size=0.25, position="60 m"), days=9)
    assert (clog.cleared_at, leak.kind) == (None, "leak")
    assert leak.position_range_m[0] <= 60 <= leak.position_range_m[1]
    _, (clog, leak) = alerts_of(fault("clog", size=0.3) + fault("leak", "7 d", size=0.1, position="45 m"), days=9)
    assert (clog.cleared_at, leak.evidence["may_be"]) == (None, "cleaned")
    assert "log that before you dig" in leak.advice


@pytest.mark.parametrize(("size", "kind"), [(0.45, "low_pressure"), (-0.8, "high_pressure")])
def test_a_supply_fault_across_a_zone_is_one_alert(size, kind):
    _, (alert,) = alerts_of(fault("supply_drop", size=size, until="5 d"), make_site(names="ABC"), interval=30)
    assert (alert.kind, alert.lateral, alert.zone, alert.evidence["laterals"]) == (
        kind,
        None,
        "main",
        ["A", "B", "C"],
    )
    assert alert.cleared_at


def test_flow_outside_the_watering_hours():
    site = make_site(top='zones.main.watering_hours = "05:00-07:00"')
    farm, (alert,) = alerts_of('[[irrigations]]\nat = "46 h"', site, days=3)
    assert alert.kind == "unscheduled_flow"
    assert (hours(farm, alert.raised_at), hours(farm, alert.cleared_at)) == pytest.approx((46, 47), abs=0.15)


def test_seepage_at_rest_is_one_alert_and_no_irrigation():
    farm, samples = season(
        SITE, fault("seepage", "10 h", size=0.02, until="40 h"), days=2, interval=30, skip_rest=False
    )
    result, (alert,) = judged(SITE, samples)
    assert (alert.kind, alert.detail, len(result.irrigations)) == ("unscheduled_flow", "seepage", 2)
    assert alert.evidence["flow_lph"] == pytest.approx(8.6, rel=0.1)
    assert 40 < hours(farm, alert.cleared_at) < 42


def test_pressure_with_no_flow_and_no_friction_is_no_flow():
    farm, samples = season(SITE, days=5)
    stop = next(sample for sample in samples if hours(farm, sample.time) > 96)
    blocked = [s._replace(tail=s.head, meter=stop.meter) if s.time >= stop.time else s for s in samples]
    assert [alert.kind for alert in judged(SITE, blocked)[1]] == ["no_flow"]


def test_compensating_tape_finds_a_leak_but_cannot_place_a_pinch():
    _, (leak,) = alerts_of(fault("leak", position="40 m"), COMPENSATING)
    assert leak.position_range_m[0] <= 40 <= leak.position_range_m[1]
    _, (pinch,) = alerts_of(fault("pinch"), COMPENSATING)
    assert (pinch.kind, pinch.position_m) == ("pinch", None)
    assert [alert.kind for alert in alerts_of(fault("supply_drop", size=0.75), COMPENSATING)[1]] == ["low_pressure"]


@pytest.mark.parametrize(
    ("without", "detail", "size"),
    [
        (["tail"], "head_only", 0.2),
        (["head"], "tail_only", 0.2),
        (["meter"], "no_meter", 0.3),
        (["head", "tail"], "no_gauge", 1.0),
    ],
)
@pytest.mark.parametrize("kind", ["leak", "clog"])
def test_fewer_instruments_say_what_they_can_and_give_no_position(without, detail, size, kind):
    farm, (alert,) = alerts_of(fault(kind, size=size if kind == "leak" else min(size, 0.65)), without=without)
    assert (alert.kind, alert.position_m) == (kind, None)
    assert alert.detail in (detail, "burst")
    assert hours(farm, alert.raised_at) > 96


def test_uniformity_is_measured_modelled_priced_and_alerted():
    top = 'crops.c = { ky = 1, max_yield = 10, price = 100 }\nzones.main = { crop = "c", area = "2 ha" }'
    site = make_site(names="AB", top=top)
    result, alerts = judged(site, season(site, fault("tail_clog", size=0.4, lateral="B", until="5 d"), interval=30)[1])
    sound, clogged = result.zones[3:5]
    assert min(sound.measured_cu, sound.modelled_cu, sound.modelled_ru) > 0.97
    a, b = (run.flow_cumulative_lph for run in result.irrigations[8:10])
    assert clogged.measured_cu == pytest.approx(1 - abs(a - b) / (a + b), abs=0.005)
    assert clogged.modelled_ur == pytest.approx((clogged.modelled_cu + clogged.modelled_ru) / 2)
    assert clogged.money_lost == pytest.approx((1 - clogged.modelled_cu) / 2 * 10 * 2 * 100)
    (uneven,) = (alert for alert in alerts if alert.kind == "uniformity")
    assert (uneven.zone, uneven.cleared_at) == ("main", result.zones[5].end)


def test_a_removed_lateral_has_its_alerts_cleared():
    engine = Engine(site := make_site(names="AB"))
    engine.feed(season(site, fault("leak", lateral="B"), days=5, interval=60)[1])
    (alert,) = Engine(make_site(), engine.snapshot()).take()
    assert (alert.lateral, alert.cleared_at is not None) == ("B", True)
