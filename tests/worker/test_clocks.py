"""Wrong clocks, on either machine: nothing is deleted or refused on their word, and all is put in its place."""

import time

import pytest
from hypothesis import given
from hypothesis import strategies as st

from analytics.store import retention
from analytics.store.readings import END
from analytics.store.records import Records
from analytics.worker.offline import in_place_of_worker
from analytics.worker.service import Worker
from analytics.worker.timeline import TOLERANCE_S, Stamps, Timeline
from tests.support.farms import DAY, make_site
from tests.support.gateways import numbered, restamped
from tests.support.histories import (
    PACE,
    START,
    deliver,
    held,
    on_days,
    own_alerts,
    publish,
    stored_times,
    times_of,
    to_influxdb,
    week,
)
from tests.support.processes import wait_for

ROLLOVER = 1024 * 7 * DAY


def site_in(folder, top=""):
    return make_site(folder, names="AB", port="tty", top=top)


def with_error(found, first, end, error_s, clock="ok"):
    """Wrong from some way into one day's irrigation until some way into another's."""
    start, stop = (on_days(found, day, day + 1)[40].time for day in (first, end))
    return [restamped(each, error_s, clock) if start <= each.time < stop else each for each in found]


def expire(site, now):
    with in_place_of_worker(site) as processor, processor.commit():
        while retention.expire(processor.db, site, now, END):
            pass


def test_a_board_19_years_ahead_deletes_nothing_and_watching_goes_on(tmp_path, influxdb, undisturbed):
    site = site_in(tmp_path, f'influxdb = {{ url = "{influxdb.url}", database = "farm" }}')
    sent = with_error(week(), 3, 5, ROLLOVER)
    messages, ahead = numbered(site, sent), max(n for n, each in enumerate(sent) if each.time > START + ROLLOVER)
    deliver(site, messages[:ahead], now=times_of(sent))
    expire(site, sent[ahead].time)
    assert len(stored_times(site)) == ahead
    deliver(site, messages, now=times_of(sent))
    assert (held(site), stored_times(site)) == (undisturbed, times_of(week()))
    to_influxdb(site)
    assert len(influxdb.query("SELECT * FROM irrigation")) == 14


@pytest.mark.parametrize("error_s", [900, 3 * DAY, 400 * DAY, ROLLOVER, -900, -20 * DAY, 1e6 - START])
def test_a_gateway_clock_that_steps_and_comes_back_changes_no_result(tmp_path, undisturbed, error_s):
    site = site_in(tmp_path)
    deliver(site, numbered(site, with_error(week(), 3, 5, error_s)), now=times_of(week()))
    if error_s == -900:  # so small an error is let go in the night's gap, which leaves those stamps 15 minutes early
        assert (held(site).water, [a[:2] for a in held(site).alerts]) == (undisturbed.water, [("A", "leak")])
    else:
        assert (held(site), stored_times(site)) == (undisturbed, times_of(week()))


def test_what_a_believed_leap_wrote_is_taken_out_of_influxdb_when_the_clock_returns(tmp_path, influxdb, undisturbed):
    site = site_in(tmp_path, f'influxdb = {{ url = "{influxdb.url}", database = "farm" }}')
    sent = with_error(week(), 3, 5, 400 * DAY)
    messages, ahead = numbered(site, sent), max(n for n, each in enumerate(sent) if each.time > START + 400 * DAY)
    deliver(site, messages[:ahead], now=times_of(sent))
    expire(site, sent[ahead].time)
    to_influxdb(site)
    assert influxdb.query("SELECT * FROM irrigation WHERE time > '2027-01-01' AND time < '2040-01-01'")
    deliver(site, messages, now=sent[-1].time)
    to_influxdb(site)
    assert held(site) == undisturbed
    runs, readings = (influxdb.query(f"SELECT * FROM {name}") for name in ("irrigation", "reading"))
    assert sorted((r["lateral"], round(r["time"] / 6e7)) for r in runs) == sorted(
        r[:2] for r in undisturbed.irrigations
    )
    assert [row["time"] / 1e6 for row in readings][::6] == times_of(week())
    assert [row["kind"] for row in influxdb.query("SELECT * FROM alert WHERE lateral != ''")] == ["leak"]
    assert own_alerts(site)["clock_corrected"].evidence["seconds"] == -400 * DAY


def test_an_irrigation_that_a_leap_seemed_to_end_is_running_again_when_the_clock_returns(tmp_path):
    site, first = site_in(tmp_path), week()[:40]
    sent = first[:20] + [restamped(each, 3 * DAY) for each in first[20:30]] + first[30:]
    deliver(site, numbered(site, sent), now=times_of(sent))
    assert (held(site).irrigations, stored_times(site)) == ([], times_of(first))


def test_a_worker_20_days_behind_keeps_every_reading_and_says_that_the_clocks_differ(tmp_path, mosquitto):
    site, ahead = site_in(tmp_path, f'mqtt.url = "{mosquitto.url}"'), time.time() + 20 * DAY - START
    sent = [restamped(each, round(ahead)) for each in on_days(week(), 0, 4)]
    with Worker(site, site.mqtt):
        publish(site, numbered(site, sent))
    assert (stored_times(site), len(held(site).irrigations)) == (times_of(sent), 8)
    with Worker(site, site.mqtt) as worker, Records(site) as records:
        publish(site, numbered(site, [*sent, restamped(sent[-1], PACE)]))
        worker._health_due = 0
        (problem,) = wait_for(lambda: [each for each in records.unwatched() if each.scope == "site"])
    assert "differ by 23 d" in problem.message


@pytest.mark.parametrize("error_s", [-2 * DAY, -30 * DAY, 1e6 - START])
def test_unset_readings_are_judged_at_once_and_placed_when_the_clock_is_set(tmp_path, undisturbed, error_s):
    site, set_at = site_in(tmp_path), on_days(week(), 6, 7)[40].time
    sent = [restamped(each, error_s, "unset") if START + 4 * DAY < each.time < set_at else each for each in week()]
    messages = numbered(site, sent)
    deliver(site, messages[: len(on_days(week(), 0, 6))])
    meanwhile = held(site)
    assert (len(meanwhile.irrigations), [alert[:2] for alert in meanwhile.alerts]) == (12, [("A", "leak")])
    deliver(site, messages)
    assert (held(site), stored_times(site)) == (undisturbed, times_of(week()))


def test_a_clock_that_is_never_set_is_placed_by_the_workers_while_readings_come_live(tmp_path, undisturbed):
    site = site_in(tmp_path)
    sent = [restamped(each, -30 * DAY, "unset") if each.time > START + 6 * DAY else each for each in week()]
    messages, live_from = numbered(site, sent), len(on_days(week(), 0, 6))
    deliver(site, messages[:live_from])
    deliver(site, messages[live_from:], now=times_of(week())[live_from:], batch=1)
    assert held(site) == undisturbed


def test_a_clock_that_was_wrong_from_the_first_is_believed_once_it_is_right(tmp_path, undisturbed):
    site, right_at = site_in(tmp_path), on_days(week(), 2, 3)[40].time
    sent = [restamped(each, ROLLOVER) if each.time < right_at else each for each in week()]
    deliver(site, numbered(site, sent), now=times_of(sent))
    assert held(site) == undisturbed


def test_readings_go_only_when_the_clock_and_the_readings_since_agree_that_they_are_old(tmp_path):
    site = site_in(tmp_path, 'storage = { keep_readings = "2.5 d", keep_history = "3.5 d" }')
    deliver(site, numbered(site, week()))
    expire(site, START + DAY)
    assert len(stored_times(site)) == len(week())
    expire(site, START + ROLLOVER)
    left = stored_times(site)
    assert left == times_of(on_days(week(), 4, 7))
    with Records(site) as records:
        oldest = min(records.chart("A", 0, 1e10, 1000)["unix_time"])
        hours = records.db.execute("SELECT min(hour), sum(count), max(high) FROM hourly WHERE point = 1").fetchone()
    assert START + 2 * DAY < oldest < START + 3.3 * DAY
    heads = [each.readings[0].value for each in week() if hours[0] <= each.time < left[0]]
    assert hours[1:] == (len(heads), max(heads))


class Tape:
    """Hindsight that only keeps the times."""

    def __init__(self):
        self.times = []

    def mark(self):
        return len(self.times) + 1

    def move(self, mark, seconds):
        self.times[mark - 1 :] = [at + seconds for at in self.times[mark - 1 :]]


ERRORS = st.sampled_from([600, 7200, 3 * DAY, 30 * DAY, ROLLOVER, -7200, -30 * DAY, 1e6 - START])


@given(
    st.lists(st.tuples(ERRORS, st.booleans(), st.integers(1, 50)), max_size=5),
    st.sampled_from([0, -20 * DAY, 900 * DAY]),
)
def test_any_spells_of_a_wrong_clock_end_with_every_cycle_in_its_place(spells, worker_error_s):
    errors = [(0, False)] * 5
    for error_s, is_flagged, cycles in spells:
        errors += [(error_s, is_flagged and error_s < 0)] * cycles + [(0, False)] * 5
    timeline, tape = Timeline(), Tape()
    for n, (error_s, unset) in enumerate(errors):
        stamp = START + PACE * n + error_s
        shift = timeline.place(Stamps("bus", stamp, stamp, unset), START + PACE * n + worker_error_s, None, tape)
        tape.times.append(stamp + shift)
    assert tape.times == pytest.approx([START + PACE * n for n in range(len(errors))], abs=TOLERANCE_S)
