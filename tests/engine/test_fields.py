"""Awkward conditions raise nothing by themselves, and hide no fault."""

import pytest

from analytics.engine import Engine
from tests.support.farms import DAILY, DAY, TAPE, fault, judged, make_site, season

SITE = make_site(names="AB")
RADIO = 'instruments = { reports_every = "10 min", reports_lost = 0.15 }'
CHEAP = 'instruments = { gauge_offset = "0.4 m", gauge_per_degree = "0.02 m", gauge_unsigned = true }'
PULSES = DAILY + 'duration = "12 min"\npulses = 3\npause = "20 min"'


def alerts_of(site, samples):
    return [alert for alert in judged(site, samples)[1] if alert.kind != "uniformity"]


@pytest.mark.parametrize(
    ("top", "settings"),
    [
        ('conditions = { pump_cycling = 0.25, pump_cycles_every = "262 s" }', {}),
        ('conditions.non_drain = "1.6 m"', {"irrigations": PULSES, "interval": 20}),
        ("conditions = { backflush = 0.4, other_zones = 0.3 }", {}),
        ("conditions = { solar = 0.55, tape_factor = 1.05, exponent_shift = 0.04 }", {}),
        ('conditions = { warming = 7, warming_over = "7 d", flow_per_degree = 0.004 }', {}),
        (CHEAP, {}),
        (RADIO, {"irrigations": DAILY + 'duration = "5 h"', "interval": 300, "skip_rest": False}),
        ('instruments.on_change = "0.1 m"', {"interval": 120, "skip_rest": False}),
    ],
    ids=["cycling", "pulses", "backflush", "solar", "warm", "cheap", "radio", "on change"],
)
def test_only_the_leaking_lateral_is_told_of_and_its_range_holds_the_leak(top, settings):
    leak = fault("leak", "5 d", lateral="B", size=0.15, position="40 m")
    farm, samples = season(SITE, leak, days=7, top=top, **{"interval": 40} | settings)
    result, _ = judged(SITE, samples)
    (alert,) = (each for each in result.alerts.values() if each.kind != "uniformity")
    assert (alert.lateral, alert.kind, alert.cleared_at) == ("B", "leak", None)
    assert 5 < (alert.raised_at - farm.start) / DAY < 6
    assert alert.position_range_m[0] <= 40 <= alert.position_range_m[1]
    water = sum(run.volume_l for run in result.irrigations if run.lateral == "A")
    assert water == pytest.approx(farm.truth("A", farm.start + 7 * DAY).volume, rel=0.04)


def test_poor_gauges_widen_the_range():
    site, widths = make_site(), []
    for top in ("", CHEAP):
        (alert,) = alerts_of(site, season(site, fault("leak", position="65 m"), interval=60, top=top)[1])
        widths.append(alert.position_range_m[1] - alert.position_range_m[0])
    assert widths[1] > 1.4 * widths[0]


def test_a_radio_gauge_beside_a_polled_one_counts_only_when_it_reports():
    site, top = make_site(), "conditions.other_zones = 0.3"
    _, samples = season(
        site, fault("leak", position="40 m"), interval=60, top=top, irrigations=DAILY + 'duration = "3 h"'
    )
    (alert,) = alerts_of(site, [s if n % 10 == 3 else s._replace(tail=None) for n, s in enumerate(samples)])
    assert alert.kind == "leak"
    assert alert.position_range_m[0] <= 40 <= alert.position_range_m[1]


def test_what_neighbours_share_is_weather_but_a_whole_zone_that_clogs_is_clogged():
    site = make_site(names="ABCD")
    rise = fault("clog", "0 s", size=0.055, until="4 d")
    assert alerts_of(site, season(site, rise, days=8, interval=60)[1]) == []
    alone = make_site()
    assert [alert.kind for alert in alerts_of(alone, season(alone, rise, days=8, interval=60)[1])] == ["leak"]
    clogs = alerts_of(site, season(site, fault("clog", size=0.15), interval=60)[1])
    assert sorted((alert.lateral, alert.kind) for alert in clogs) == [(name, "clog") for name in "ABCD"]


def test_a_leak_of_4_percent_is_found():
    site = make_site()
    (alert,) = alerts_of(site, season(site, fault("leak", size=0.04), days=8, interval=30)[1])
    assert (alert.kind, alert.evidence["leak_pct"]) == ("leak", pytest.approx(4, abs=0.7))


def test_a_clog_on_a_leaking_line_does_not_pass_for_a_repair():
    site, faults = make_site(), fault("leak", position="15 m") + fault("tail_clog", "7 d", size=0.2)
    leak, clog = alerts_of(site, season(site, faults, days=10, interval=60)[1])
    assert [(alert.kind, alert.cleared_at) for alert in (leak, clog)] == [("leak", None), ("clog", None)]


def test_when_two_explanations_tie_it_says_both_and_how_to_tell():
    site = make_site()
    (alert,) = alerts_of(site, season(site, fault("pinch", position="1 m"), interval=60)[1])
    assert {alert.detail or alert.kind, alert.evidence["may_be"]} == {"pinch", "head_disagrees"}
    assert "may instead be" in alert.message
    assert "hand gauge" in alert.advice


@pytest.mark.parametrize(
    ("kind", "size", "detail"),
    [("meter_factor", 2, "meter_overcounts"), ("meter_factor", 0.6, "meter_disagrees"), ("head_code", 33.4, "head")],
)
def test_a_wrong_instrument_is_no_leak_clog_or_pressure_fault(kind, size, detail):
    site = make_site()
    result, alerts = judged(site, season(site, fault(kind, size=size), days=5, interval=30)[1])
    assert [(alert.kind, alert.detail.startswith(detail)) for alert in alerts] == [("sensor", True)]
    assert result.irrigations[-1].reduction_pct is None


def test_gauges_that_show_whole_psi_are_not_frozen():
    site, top = make_site(), 'instruments.gauge_resolution = "1 psi"\nconditions.pump_wander = 0.002'
    assert alerts_of(site, season(site, interval=30, top=top)[1]) == []


@pytest.mark.parametrize(
    ("slip", "detail"),
    [
        (lambda s: s._replace(head=s.tail, tail=s.head), "setup_swapped"),
        (lambda s: s._replace(meter=10 * s.meter), "setup_scale"),
        (lambda s: s._replace(meter=s.meter / 10), "setup_scale"),
        (lambda s: s._replace(head=10 * s.head), "setup_scale"),
        (lambda s: s._replace(tail=s.tail / 10), "setup_scale"),
        (lambda s: s._replace(head=6.895 * s.head, tail=6.895 * s.tail), "setup_unit"),
        (lambda s: s._replace(head=s.head / 6.895, tail=s.tail / 6.895), "setup_unit"),
        (lambda s: s._replace(head=s.head if s.head > 9 else 10.0 + s.tail / 100), "setup_before_valve"),
    ],
    ids=["swapped", "meter x10", "meter /10", "head x10", "tail /10", "kPa as psi", "psi as kPa", "before the valve"],
)
def test_a_slip_in_setting_up_is_named_is_no_leak_and_is_not_learned(slip, detail):
    site = make_site()
    _, samples = season(site, days=4, interval=30, skip_rest=detail != "setup_before_valve")
    engine = Engine(site)
    engine.feed(map(slip, samples))
    alerts = alerts_of(site, map(slip, samples))
    assert [(alert.kind, alert.detail, alert.cleared_at) for alert in alerts] == [("sensor", detail, None)]
    assert engine.status("A").baseline is None or detail == "setup_before_valve"


@pytest.mark.parametrize(
    ("settings", "without", "judgement", "reason"),
    [
        ({"days": 0.2, "skip_rest": False}, (), "learning", "no_irrigation"),
        ({"days": 2}, (), "learning", "no_baseline"),
        ({"days": 4}, (), "sound", None),
        ({"days": 4, "irrigations": DAILY + 'duration = "4 min"'}, (), "unjudged", "too_short"),
        ({"days": 4}, ("tail", "meter"), "unjudged", "too_few_instruments"),
        ({"days": 9, "interval": DAY, "skip_rest": False}, ("head", "tail"), "unjudged", "too_sparse"),
    ],
)
def test_a_lateral_that_cannot_be_judged_says_why(settings, without, judgement, reason):
    engine = Engine(site := make_site())
    assert engine.status("A").judgement == "silent"
    engine.feed(s._replace(**dict.fromkeys(without)) for s in season(site, **{"interval": 60} | settings)[1])
    status = engine.status("A")
    assert (status.judgement, status.reason, bool(status.explanation)) == (judgement, reason, reason is not None)


def test_starved_compensating_tape_is_unjudged_and_not_clogged():
    site = make_site(tape=TAPE.replace("k = 0.437, x = 0.471", "k = 1.2, x = 0.02"))
    engine = Engine(site)
    engine.feed(season(site, irrigations=DAILY + 'pressure = "2.5 m"', days=2, interval=60)[1])
    assert (engine.status("A").reason, engine.status("A").alerts) == ("starved", [])
