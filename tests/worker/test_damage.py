"""Restores, damaged files and state, and faults of our own: what is kept, and what is said."""

import random
import shutil
import sqlite3
from contextlib import closing

import msgspec
import pytest

from analytics.engine import Engine
from analytics.results import Upkeep
from analytics.store.records import Records
from analytics.worker.service import Worker
from dripcore import salvage
from dripcore.site import load_site
from dripwatch import actions
from simulators.outages import corrupt_file
from tests.support.farms import DAY, make_site, write_site
from tests.support.gateways import numbered, restamped, sealed
from tests.support.histories import START, command, deliver, held, on_days, own_alerts, publish, stored_times, week
from tests.support.processes import dripwatch, running, wait_for

SIX_DAYS = len(on_days(week(), 0, 6))


def site_in(folder, top=""):
    return make_site(folder, names="AB", port="tty", top=top)


def sql(site, statement, *parameters):
    with closing(sqlite3.connect(site.data_file("db"), isolation_level=None)) as db:
        return db.execute(statement, parameters).fetchall()


def test_a_restored_gateways_old_queue_counts_once(tmp_path, mosquitto, undisturbed):
    site = site_in(tmp_path, f'mqtt.url = "{mosquitto.url}"')
    with Worker(site, site.mqtt):
        publish(site, numbered(site, on_days(week(), 0, 4)))
        publish(site, numbered(site, on_days(week(), 1, 3) + on_days(week(), 4, 7), stream="cd"))
    with Records(site) as records:
        assert sum(1 for _ in records.readings()) == 6 * len(week())
    assert (held(site), own_alerts(site)) == (undisturbed, {})


def test_an_old_queue_that_the_worker_never_had_is_stored_told_and_judged_by_reprocess(tmp_path, undisturbed):
    path = write_site(tmp_path, names="AB", port="tty")
    site = load_site(path)
    deliver(site, numbered(site, on_days(week(), 0, 2) + on_days(week(), 3, 7)))
    water = sum(held(site).water.values())
    deliver(site, numbered(site, on_days(week(), 2, 3), stream="cd"))
    assert (stored_times(site), sum(held(site).water.values())) == ([each.time for each in week()], water)
    assert "dripwatch reprocess" in own_alerts(site, "open")["late"].advice
    command("reprocess", path)
    assert (held(site), own_alerts(site, "open")) == (undisturbed, {})


def test_a_repeat_is_known_after_hindsight_has_moved_its_first_copy(tmp_path):
    site, days = site_in(tmp_path), week()
    # The jump back to 160 undoes the leap from 152 to 161, and so moves what came between.
    deliver(site, numbered(site, days[:153] + days[161:170] + days[160:200]))
    assert "clock_corrected" in own_alerts(site)
    with Records(site) as records:
        assert sum(1 for _ in records.readings()) == 6 * (200 - 7)


def test_a_history_from_before_a_streams_first_message_says_what_it_never_got(tmp_path):
    site = site_in(tmp_path)
    deliver(site, [sealed(site, week()[89], 90, first=90)])
    assert own_alerts(site)["missed"].evidence == {"count": 89}


def test_a_new_queue_with_a_clock_that_is_behind_is_not_taken_for_an_old_one(tmp_path, undisturbed):
    site = site_in(tmp_path)
    deliver(site, numbered(site, on_days(week(), 0, 4)))
    deliver(site, numbered(site, [restamped(each, -3 * DAY) for each in on_days(week(), 4, 7)], stream="cd"))
    found = held(site)
    assert (len(found.irrigations), [alert[:2] for alert in found.alerts]) == (14, [("A", "leak")])
    assert sum(found.water.values()) == pytest.approx(sum(undisturbed.water.values()), abs=7)


def test_water_across_a_change_of_meter_is_told_as_unconfirmed_and_taken_back(tmp_path, undisturbed):
    site, sent = site_in(tmp_path), [restamped(each, 0) for each in week()]
    for cycle in on_days(sent, 5, 7):
        old = cycle.readings[5]
        cycle.readings[5] = type(old)(old.device, old.point, old.time, old.value + 8000, old.unit)
    deliver(site, numbered(site, sent))
    with Records(site) as records:
        assert records.water_totals()["B"].by_source["unconfirmed"] == pytest.approx(8000, abs=10)
        assert [alert.detail for alert in records.alerts("open", "B")] == ["meter_unconfirmed"]
        actions.log_upkeep(records, "B", "new_meter", at=START + 5 * DAY)
        true = sum(litres for (name, _), litres in undisturbed.water.items() if name == "B")
        assert records.water_totals()["B"].by_source == pytest.approx({"meter": true}, abs=10)
        assert records.alerts("open", "B") == []


@pytest.mark.parametrize("keys", [["engine"], ["engine", "subjects", "token", "ledger", "checkpoint"]])
def test_a_damaged_engine_state_is_rebuilt_in_the_middle_of_an_irrigation(tmp_path, undisturbed, keys):
    site, messages = site_in(tmp_path), numbered(site_in(tmp_path), week())
    deliver(site, messages[: SIX_DAYS + 40])
    with Records(site) as records:
        leak = actions.acknowledge(records, records.alerts("open")[0].id)
    for key in keys:
        sql(site, "UPDATE state SET value = substr(value, 1, 9) WHERE key = ?", key)
    deliver(site, messages)
    assert (held(site), set(own_alerts(site, "open"))) == (undisturbed, {"rebuilt"})
    with Records(site) as records:
        assert records.alert(leak.id).acknowledged_at == leak.acknowledged_at
        assert records.statuses()["B"].season_volume_l == pytest.approx(records.water()["B"], abs=1)


@pytest.fixture(scope="module")
def six_days(tmp_path_factory):
    site = site_in(tmp_path_factory.mktemp("six"))
    deliver(site, numbered(site, week()[:SIX_DAYS]), batch=20)
    with Records(site) as records:
        actions.log_upkeep(records, "B", "flush", "acid", at=START + DAY)
    return site


@pytest.mark.parametrize("where", ["first page", "all", "emptied", "cut short", 1, 2, 3])
def test_a_damaged_history_is_salvaged_with_its_baselines_alerts_and_entries(tmp_path, six_days, where):
    site = site_in(tmp_path)
    path = shutil.copytree(six_days.data_dir, site.data_dir) / "farm.db"
    size = path.stat().st_size
    if where in ("emptied", "cut short"):
        path.write_bytes(path.read_bytes()[: 0 if where == "emptied" else size // 2])
    else:
        pages = range(0, size, 4096)
        for offset in {"first page": [0], "all": pages}.get(where) or random.Random(where).sample(pages[1:], 4):
            corrupt_file(path, offset)
    rest = numbered(site, week())
    deliver(site, [(t, p.replace(b'"first":1,', b'"first":%d,' % (SIX_DAYS + 1))) for t, p in rest[SIX_DAYS:]])
    with Records(site) as records:
        assert records.is_sound()
        assert [work.note for work in records.results(Upkeep)] == ["acid"]
        assert [(alert.lateral, alert.kind) for alert in records.alerts("open") if alert.subject] == [("A", "leak")]
        assert all(status.baseline for status in records.statuses().values())
    told, kept = own_alerts(site, "open")["damage"].message, len(stored_times(site))
    assert ("raw readings" in told) == (kept < len(week()))
    assert kept > (0.8 * len(week()) if where in ("first page", 1, 2, 3) else 0)
    assert list(site.data_dir.glob("*.corrupt-*"))


def test_the_water_of_the_last_readings_is_not_booked_again_when_they_are_lost(tmp_path, undisturbed):
    site, messages = site_in(tmp_path), numbered(site_in(tmp_path), week())
    deliver(site, messages[: SIX_DAYS + 40], batch=20)
    sql(site, "UPDATE cycles SET body = x'00' WHERE last > ?", START + 6 * DAY)
    sql(site, "UPDATE state SET value = x'00' WHERE key = 'engine'")
    deliver(site, messages)
    assert sum(held(site).water.values()) == pytest.approx(sum(undisturbed.water.values()), abs=40)


def test_losing_the_last_readings_takes_back_no_water_that_was_in_doubt(tmp_path):
    site, sent = site_in(tmp_path), [restamped(each, 0) for each in week()]
    for cycle in on_days(sent, 5, 7):
        cycle.readings[5] = msgspec.structs.replace(cycle.readings[5], value=cycle.readings[5].value + 8000)
    deliver(site, numbered(site, sent)[: SIX_DAYS + 40], batch=20)
    sql(site, "UPDATE cycles SET body = x'00' WHERE id = (SELECT max(id) FROM cycles)")
    deliver(site, numbered(site, sent))
    with Records(site) as records:
        assert records.water_totals()["B"].by_source["unconfirmed"] == pytest.approx(8000, abs=10)
        assert [alert.detail for alert in records.alerts("open", "B")] == ["meter_unconfirmed"]


def test_damage_that_doctor_finds_is_salvaged_by_the_running_worker(tmp_path, six_days, mosquitto, undisturbed):
    site = site_in(tmp_path, f'mqtt.url = "{mosquitto.url}"\nanalysis.offline_after = "200 s"')
    shutil.copytree(six_days.data_dir, site.data_dir)
    with Worker(site, site.mqtt) as worker:
        salvage.mark_damaged(site.data_file("db"))
        worker._health_due = 0
        wait_for(lambda: not salvage.is_marked(site.data_file("db")))
        publish(site, numbered(site, week()))
        assert worker.failure() is None
    assert (held(site).water, "Lost" in own_alerts(site)["damage"].message) == (undisturbed.water, False)


def test_a_message_that_the_engine_fails_on_is_stored_and_told_and_holds_nothing_up(tmp_path, mosquitto, monkeypatch):
    site, sent = site_in(tmp_path, f'mqtt.url = "{mosquitto.url}"'), on_days(week(), 0, 1)[:12]
    feed = Engine.feed_readings

    def choking(engine, readings):
        return 1 / 0 if readings and readings[0].time == sent[5].time else feed(engine, readings)

    monkeypatch.setattr(Engine, "feed_readings", choking)
    for _ in range(2):
        with Worker(site, site.mqtt) as worker:
            publish(site, numbered(site, sent))
            assert worker.failure() is None
    with Records(site) as records:
        assert records.statuses()["A"].time == sent[-1].time
    assert stored_times(site) == [each.time for each in sent]
    assert {key: alert.evidence for key, alert in own_alerts(site).items()} == {"skipped": {"count": 6}}


def test_a_site_that_cannot_start_is_told_and_retried_and_the_others_never_notice(tmp_path, mosquitto):
    top, log = f'mqtt.url = "{mosquitto.url}"', tmp_path / "log"
    paths = [write_site(tmp_path / name, name=name, names="AB", top=top, port="tty") for name in ("east", "west")]
    east, west = map(load_site, paths)
    for site in (east, west):
        deliver(site, numbered(site, on_days(week(), 0, 1)))
    sql(east, "UPDATE state SET value = x'789c00' WHERE key = 'engine'")
    sql(west, "PRAGMA user_version = 99")
    (tmp_path / "broken.toml").write_text("name = ")
    with running(log, "analyze", *paths, tmp_path / "broken.toml") as process:
        publish(east, numbered(east, on_days(week(), 0, 2)))
        assert "later Dripwatch" in log.read_text()
        assert "later Dripwatch" in dripwatch("doctor", paths[1]).stdout
        sql(west, "PRAGMA user_version = 2")
        publish(west, numbered(west, on_days(week(), 0, 2)))
        assert process.poll() is None
    assert held(east) == held(west)
    assert log.read_text().count("broken.toml is not being watched") == 1
