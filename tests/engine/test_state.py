"""Cuts, restarts, edits and failures change no result."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from analytics.engine import Engine, LaterFormatError, renamed, subject
from analytics.replay import Replayed
from analytics.results import Alert, Irrigation
from dripcore.errors import StorageError
from dripcore.site import parse_site
from tests.engine.stations import IN_PAIRS, station_site
from tests.support.farms import DAILY, DAY, fault, make_site, season, site_text

LATERALS = make_site(names="ABC")
TROUBLE = (fault("leak", "54.5 h", lateral="A") + fault("no_reply", "30.2 h", lateral="B", until="31 h")) + fault(
    "meter_reset", "6.5 h", lateral="C"
)
FARM = station_site(4)
SEASONS = [
    (LATERALS, season(LATERALS, TROUBLE, days=3, interval=40, top="conditions.pump_cycling = 0.2")[1]),
    (FARM, season(FARM, fault("leak", "2 d", zone="z2", size=0.3), 2.3, 120, "", IN_PAIRS, skip_rest=False)[1]),
    (LATERALS, season(LATERALS, TROUBLE, days=3, interval=15)[1]),  # calm, so ticks wait to share a step
]


def outputs_of(site, samples):
    engine = Engine(site)
    engine.feed(samples)
    engine.finish()
    return engine.take()


WHOLE = [outputs_of(*each) for each in SEASONS]


@settings(max_examples=12)
@given(st.integers(0, 2), st.lists(st.tuples(st.floats(0, 1), st.booleans()), min_size=10, max_size=40))
def test_no_result_depends_on_how_the_input_is_cut_or_where_a_restart_falls(which, cuts):
    site, samples = SEASONS[which]
    engine, outputs, start = Engine(site), [], 0
    for share, restarts in [*sorted(cuts), (1, False)]:
        engine.feed(samples[start : (start := round(share * len(samples)))])
        outputs += engine.take()
        engine = Engine(site, engine.snapshot()) if restarts else engine
    engine.finish()
    assert outputs + engine.take() == WHOLE[which]
    assert "leak" in {getattr(output, "kind", None) for output in outputs}


@pytest.mark.parametrize("which", [0, 1, 2])
@pytest.mark.parametrize("span_s", [5000, DAY])
def test_columns_give_what_samples_give(which, span_s):
    (site, samples), outputs = SEASONS[which], []
    engine = Engine(site)
    for _, span in itertools.groupby(samples, key=lambda sample: sample.time // span_s):
        for name, own in itertools.groupby(sorted(span, key=lambda sample: sample[1]), key=lambda sample: sample[1]):
            rows = np.array([(time, *values) for time, _, *values in own], dtype=float)
            engine.feed_columns(name, rows[:, 0], rows[:, 1:])
        outputs += engine.take()
    engine.finish()
    assert outputs + engine.take() == WHOLE[which]


LEAKING = season(make_site(), fault("leak", position="40 m", until="7 d"), days=9, interval=60)[1]
BEFORE, AFTER = (
    [s for s in LEAKING if (s.time - LEAKING[0].time < 5.5 * DAY) == is_early] for is_early in (True, False)
)


def leaking():
    engine, result = Engine(make_site()), Replayed()
    engine.feed(BEFORE)
    result.add(engine.take())
    (alert,) = result.alerts.values()
    return engine, alert


@pytest.mark.parametrize(
    ("was", "now", "stretch"),
    [("'100 m'", "'101 m'", 1.01), ("'100 m'", "'120 m'", 1.2), ("length", "installed = 2020\nlength", 1)],
)
def test_an_edit_keeps_the_baseline_and_the_leak_and_fits_them_again(was, now, stretch):
    engine, alert = leaking()
    edited, result = Engine(parse_site(site_text().replace(was, now)), engine.snapshot()), Replayed()
    result.add([alert, *edited.take()])
    assert (edited.status("A").alerts, result.events) == (["leak"], [])
    factors = [each.status("A").baseline.emitter_factor for each in (edited, engine)]
    assert factors[0] * stretch == pytest.approx(factors[1], rel=0.01)
    assert result.alerts[alert.id].position_m == pytest.approx(alert.position_m * stretch, rel=0.06)
    edited.feed(AFTER)
    result.add(edited.take())
    assert [(each.id, each.cleared_at is not None) for each in result.alerts.values()] == [(alert.id, True)]


def test_correcting_the_tape_ends_a_leak_that_was_only_against_the_design():
    engine = Engine(site := make_site())
    engine.feed(season(site, days=2, interval=60, top="laterals.A.emitter_factor = 1.2")[1])
    assert engine.status("A").alerts == ["leak"]
    assert Engine(parse_site(site_text().replace("0.437", "0.52")), engine.snapshot()).status("A").alerts == []


@pytest.mark.parametrize("word", ["new_tape", "relearn"])
def test_only_a_users_word_starts_afresh(word):
    engine, _ = leaking()
    engine.relearn("A", BEFORE[-1].time) if word == "relearn" else engine.note_upkeep("A", word, BEFORE[-1].time)
    assert [event.kind for event in engine.take()] == ["baseline_dropped"]
    assert (engine.status("A").baseline, engine.status("A").alerts) == (None, ["leak"])


def test_a_flush_that_is_logged_late_explains_the_rise_that_followed_it():
    site, engine = make_site(), Engine(make_site())
    farm, samples = season(site, fault("clog", size=0.3) + fault("flush", "6 d", size=0.5), days=8, interval=60)
    engine.feed(samples)
    assert engine.status("A").alerts == ["clog", "leak"]
    engine.note_upkeep("A", "flush", farm.start + 6 * DAY)
    assert engine.status("A").alerts == ["clog"]


def test_an_adopted_alert_keeps_its_id_and_clears_on_evidence():
    engine, alert = leaking()
    fresh = Engine(engine.site)
    fresh.adopt({"A": engine.status("A")}, [alert])
    fresh.feed(AFTER)
    changes = [output for output in fresh.take() if isinstance(output, Alert)]
    assert {each.id for each in changes} == {alert.id}
    assert 7 < (changes[-1].cleared_at - LEAKING[0].time) / DAY < 7.1


def test_a_renamed_lateral_keeps_its_state():
    engine, alert = leaking()
    moved = Engine(make_site(names=["north"]), renamed(engine.snapshot(), {"A": "north"}))
    moved.feed(sample._replace(lateral="north") for sample in AFTER)
    assert {(each.id, each.lateral) for each in moved.take() if isinstance(each, Alert)} == {(alert.id, "north")}


def test_one_subjects_failure_is_told_and_retried_and_stops_no_other(monkeypatch):
    site, measure = make_site(names="AB"), subject.measure
    _, samples = season(site, days=2, interval=60, irrigations=DAILY)
    engine, half = Engine(site), len(samples) // 2
    monkeypatch.setattr(subject, "measure", lambda s, design, i: 1 / 0 if design.name == "A" else measure(s, design, i))
    engine.feed(samples[:half])
    assert (engine.status("A").judgement, list(engine.failures)) == ("failed", ["A"])
    assert "ZeroDivisionError" in engine.status("A").explanation
    monkeypatch.undo()
    engine.feed(samples[half:])
    assert [each.lateral for each in engine.take() if isinstance(each, Irrigation)] == ["B", "A", "B"]
    assert not engine.failures


def test_a_damaged_or_later_snapshot_is_refused_clearly():
    with pytest.raises(StorageError, match="cannot be read"):
        Engine(LATERALS, leaking()[0].snapshot()[:-50])
    with pytest.raises(LaterFormatError):
        Engine(LATERALS, b"\x81\xa7version\x63")


@pytest.mark.parametrize("kind", ["head_frozen", "tail_zero", "no_reply", "meter_stall", "pinch", "clog"])
def test_any_adopted_alert_stands_while_its_fault_does(kind):
    site, result = make_site(), Replayed()
    farm, samples = season(site, fault(kind, until="7 d"), days=8, interval=60)
    engine, fresh = Engine(site), Engine(site)
    engine.feed(sample for sample in samples if sample.time < farm.start + 5 * DAY)
    result.add(engine.take())
    fresh.adopt({"A": engine.status("A")}, result.alerts.values())
    fresh.feed(sample for sample in samples if sample.time >= farm.start + 5 * DAY)
    result.add(fresh.take())
    (alert,) = (each for each in result.alerts.values() if each.kind != "uniformity")
    assert 7 < (alert.cleared_at - farm.start) / DAY < 7.3
