import pytest

from analytics.engine import Engine
from analytics.replay import replay
from analytics.results import WaterUse
from analytics.wording import word
from dripcore.readings import ZoneSample
from dripcore.site import parse_site
from tests.engine.stations import IN_PAIRS, IN_TURN, station_site
from tests.support.farms import DAY, fault, judged, season

SITE = station_site(4, ", joined_tails = true")
GAUGES, VALVES = 'instruments.zones = ["head", "tail"]', 'instruments.zones = ["valve"]'
BOTH = 'instruments.zones = ["head", "tail", "valve"]'
METERS = 'instruments.zones = ["head", "tail", "meter", "valve"]'


def told(faults, top=GAUGES, watering=IN_TURN, site=SITE, days=5.4):
    farm, samples = season(site, faults, days, 120, top, watering, skip_rest=False)
    result, alerts = judged(site, samples)
    alerts = [alert for alert in alerts if alert.kind != "uniformity"]
    for alert in alerts:
        assert all(len(text) > 10 for language in ("en", "zh") for text in word(alert, language, us_units=True))
    return farm, result, alerts


def summary(alerts):
    return [(alert.subject, alert.kind, "cleared" if alert.cleared_at else "open") for alert in alerts]


@pytest.mark.parametrize(
    ("top", "watering", "source"),
    [
        (METERS, IN_TURN, "meter"),
        (GAUGES, IN_TURN, "station"),
        (VALVES, IN_TURN, "station"),
        (GAUGES, IN_PAIRS + "shuffle = true", "apportioned"),
        (GAUGES, IN_PAIRS, "apportioned"),
    ],
    ids=["own meters", "in turn", "valves only", "changing pairs", "fixed pairs"],
)
def test_a_leak_and_a_clog_are_put_on_their_zones_and_the_water_adds_up(top, watering, source):
    faults = fault("leak", zone="z1", size=0.2, position="70 m") + fault("clog", zone="z3", size=0.2)
    farm, result, alerts = told(faults, top, watering, days=6.4)
    assert sorted(summary(alerts)) == [("z1", "leak", "open"), ("z3", "clog", "open")]
    leak = next(alert for alert in alerts if alert.kind == "leak")
    assert (leak.lateral, leak.station, leak.evidence["leak_pct"]) == (None, "well", pytest.approx(18, abs=4))
    for name in SITE.zones:
        runs = [run for run in result.irrigations if run.subject == name]
        assert {run.volume_source for run in runs} == {source}
        true = farm.truth(name, farm.start + 6.4 * DAY).volume
        assert (sum(run.volume_l for run in runs), len(runs)) == (pytest.approx(true, rel=0.06), 7)


def test_the_zones_and_what_none_explains_add_up_to_the_station_each_day():
    _, samples = season(SITE, fault("main_leak", station="well", size=0.1), 5.4, 120, BOTH, IN_PAIRS, skip_rest=False)
    engine = Engine(SITE)
    engine.feed(samples)
    engine.finish()
    uses = [output for output in engine.take() if isinstance(output, WaterUse)]
    for day in {use.day for use in uses}:
        parts = sum(use.volume_l if use.zone else use.unexplained_l for use in uses if use.day == day)
        assert parts == pytest.approx(sum(use.volume_l for use in uses if use.day == day and not use.zone))
    status = engine.status("well")
    assert status.day_unexplained_l > 0.06 * status.day_volume_l


def test_fixed_pairs_with_only_valves_list_suspects_until_one_runs_alone():
    alone = '[[irrigations]]\nzone = "z2"\nat = "154 h"\nduration = "2 h"\n'
    faults = fault("leak", zone="z2", size=0.3)
    (doubt,) = told(faults, VALVES, IN_PAIRS, days=6.3)[2]
    assert (doubt.station, doubt.zone, doubt.kind, doubt.suspects) == ("well", None, "leak", ["z1", "z2"])
    assert "alone" in doubt.advice
    assert summary(told(faults, VALVES, IN_PAIRS + alone, days=7.3)[2]) == [
        ("well", "leak", "cleared"),
        ("z2", "leak", "open"),
    ]


@pytest.mark.parametrize(
    ("kind", "keys", "top", "expected"),
    [
        ("main_leak", {"size": 0.1}, GAUGES, "leak"),
        ("main_leak", {"size": 0.1}, METERS, "leak"),
        ("filter", {"size": 0.2}, GAUGES, "filter"),
        ("filter", {"size": 0.9}, BOTH, "filter"),
        ("filter", {"size": 0.9}, VALVES, "filter"),
        ("pump_failure", {"size": 1}, BOTH, "no_flow"),
        ("pump_failure", {"size": 1}, VALVES, "no_flow"),
        ("pump_failure", {"size": 0.75}, BOTH, "low_pressure"),
        ("meter_stall", {}, GAUGES, "sensor"),
    ],
)
def test_a_stations_fault_is_one_alert_and_not_one_for_each_zone(kind, keys, top, expected):
    alerts = told(fault(kind, station="well", until="6 d", **keys), top, days=7.4)[2]
    assert summary(alerts) == [("well", expected, "cleared")]
    assert 6 < (alerts[0].cleared_at - alerts[0].raised_at) / DAY + 4.3 < 7.5


@pytest.mark.parametrize(
    ("kind", "keys", "top", "expected"),
    [
        ("supply_drop", {"size": 0.35}, GAUGES, "low_pressure"),
        ("supply_drop", {"size": -0.5}, GAUGES, "high_pressure"),
        ("valve_stuck_shut", {}, BOTH, "no_flow"),
        ("valve_stuck_shut", {}, VALVES, "no_flow"),
        ("valve_stuck_open", {}, BOTH, "unscheduled_flow"),
        ("missed_irrigation", {}, BOTH, "missed_irrigation"),
        ("meter_factor", {"size": 0.6}, METERS, "sensor"),
    ],
)
def test_a_zones_own_fault_stays_with_it(kind, keys, top, expected):
    site = station_site(4, ', water_every = "1 d"')
    alerts = told(fault(kind, zone="z2", **keys), top, site=site, days=5.2)[2]
    assert {each[:2] for each in summary(alerts)} == {("z2", expected)}


def test_a_programme_that_stops_is_one_missed_irrigation():
    site, faults = station_site(4, ', water_every = "1 d"'), fault("missed_irrigation")
    assert summary(told(faults, GAUGES, site=site)[2]) == [("well", "missed_irrigation", "open")]


def test_a_backwash_is_no_fault_even_through_the_meter():
    assert told("", GAUGES + '\nstations.well = { backwash_every = "45 min", backwash_metered = true }')[2] == []


def test_an_open_flush_valve_is_placed_and_a_cut_is_not():
    (valve,), (cut,) = (
        told(f)[2] for f in (fault("flush_valve", zone="z2"), fault("cut", zone="z2", size=4, position="40 m"))
    )
    assert (valve.kind, cut.kind, cut.position_m) == ("leak", "leak", None)
    assert valve.position_range_m[0] > 80


@pytest.mark.parametrize("joined", ["true", "false"])
def test_a_monitored_laterals_leak_is_not_told_again_for_its_zone(joined):
    site = station_site(2, f", joined_tails = {joined}", 'laterals.row = { zone = "z1" }')
    site = site.model_copy(update={"zones": site.zones | {"z1": site.zones["z1"].model_copy(update={"laterals": 12})}})
    (alert,) = told(fault("leak", lateral="row", size=2, position="40 m"), site=site)[2]
    assert (alert.lateral, alert.zone, alert.kind, alert.position_m is None) == ("row", "z1", "leak", joined == "true")


def test_a_zone_with_no_tape_is_judged_against_its_own_past():
    _, samples = season(SITE, fault("leak", zone="z2", size=0.2), 5.4, 120, GAUGES, IN_TURN, skip_rest=False)
    bare = parse_site(
        'name = "farm"\nstations.well = {}\n' + "".join(f'zones.{z}.station = "well"\n' for z in SITE.zones)
    )
    result, alerts = judged(bare, samples)
    assert summary(alerts) == [("z2", "leak", "open")]
    assert {run.reduction_pct for run in result.irrigations} == {None}


def test_a_zone_that_nothing_shows_running_is_no_leak_in_the_main():
    _, samples = season(SITE, "", 4.4, 120, GAUGES, IN_TURN, skip_rest=False)
    result = replay(engine := Engine(SITE), (sample for sample in samples if sample[1] != "z3"))
    assert (result.alerts, engine.status("well").reason, engine.status("z3").judgement) == (
        {},
        "unknown_zones",
        "silent",
    )


def test_a_controllers_list_of_runs_gives_irrigations_and_a_leak():
    site, samples, total = parse_site('name = "farm"\n[zones.west]'), [], 0.0
    for day, minutes in enumerate([45, 90, 10, 60, 600, 45, 90, 60]):
        start = 1.78e9 + day * DAY
        samples.append(ZoneSample(start, "west", meter=total, valve=1))
        total += minutes * (140 + day % 2) * (1.3 if day >= 6 else 1)
        samples.append(ZoneSample(start + 60 * minutes, "west", meter=total, valve=0))
    result, (alert,) = judged(site, samples)
    assert (len(result.irrigations), sum(run.volume_l for run in result.irrigations)) == (8, pytest.approx(total))
    assert (alert.kind, alert.raised_at) == ("leak", samples[13].time)
