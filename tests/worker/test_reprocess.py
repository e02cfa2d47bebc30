"""`reprocess` and `rename`: the past, worked out again."""

import signal
import sqlite3
import subprocess
import sys
from contextlib import closing

import msgspec
import pytest

from analytics.results import Irrigation, Upkeep
from analytics.store import retention
from analytics.store.readings import END
from analytics.store.records import Records
from analytics.worker.importing import import_samples
from analytics.worker.offline import in_place_of_worker
from analytics.worker.service import Worker
from dripcore.site import load_site
from dripwatch import actions
from tests.support.farms import DAY, fault, season, write_site
from tests.support.gateways import numbered
from tests.support.histories import START, command, deliver, held, on_days, own_alerts, publish, to_influxdb, week
from tests.support.processes import wait_for
from tests.support.servers import Subscriber

HOOK = 'notices.hook.url = "json://127.0.0.1:1"'


def edit(path, old, new, count=-1):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new, count))
    return load_site(path)


def with_wrong_length(folder, top="", sent=None):
    path = write_site(folder, names="AB", port="tty", top=top)
    site = edit(path, "100 m", "115 m")
    deliver(site, numbered(site, sent or week()))
    return path, edit(path, "115 m", "100 m")


def reductions(site, name="B"):
    with Records(site) as records:
        return [round(run.reduction_pct) for run in records.results(Irrigation, name)]


def everything(site):
    with Records(site) as records:
        return list(records.results(Irrigation)), records.alerts(), records.water(), records.chart("A", 0, 1e10, 5000)


def influx_table(influxdb):
    return f'influxdb = {{ url = "{influxdb.url}", database = "farm" }}'


def test_a_corrected_length_gives_the_results_of_a_right_one_once_in_both_stores(tmp_path, influxdb, undisturbed):
    path, site = with_wrong_length(tmp_path, f"{influx_table(influxdb)}\n{HOOK}")
    to_influxdb(site)
    with Records(site) as records:
        (leak,) = (alert for alert in records.alerts("open") if alert.kind == "leak")
        actions.acknowledge(records, leak.id)
        actions.log_upkeep(records, "B", "flush", "acid", at=START + DAY)
        records.db.execute("UPDATE notices SET told = 'critical', due = NULL")
    wrong = reductions(site)
    assert "100 %" in command("reprocess", path)
    first = everything(site)
    assert (held(site), min(wrong) - max(reductions(site)) > 8) == (undisturbed, True)
    with Records(site) as records:
        assert [alert.acknowledged_at is not None for alert in records.alerts()] == [True]
        assert [work.note for work in records.results(Upkeep)] == ["acid"]
        assert records.db.execute("SELECT count(*) FROM notices WHERE due NOT NULL").fetchone() == (0,)
        measurements = records.db.execute("SELECT count(*) FROM all_measurements").fetchone()[0]
    command("reprocess", path)
    assert everything(site) == first
    to_influxdb(site)
    runs = influxdb.query("SELECT * FROM irrigation WHERE lateral = 'B'")
    assert [round(run["reduction_pct"]) for run in runs] == reductions(site)
    assert [len(influxdb.query(f"SELECT * FROM {name}")) for name in ("lateral", "alert")] == [measurements, 1]


def test_a_corrected_scale_is_undone_in_the_readings_unless_the_sensor_was_replaced(tmp_path, influxdb, undisturbed):
    def tenfold(cycle):
        scaled = [msgspec.structs.replace(r, value=r.value * 10) if r.point == "total" else r for r in cycle.readings]
        return msgspec.structs.replace(cycle, readings=scaled)

    paths = [
        write_site(tmp_path / n, names="AB", port="tty", top=t) for n, t in (("a", influx_table(influxdb)), ("b", ""))
    ]
    for path in paths:
        site = edit(path, "scale = 0.001", "scale = 0.01")
        deliver(site, numbered(site, map(tenfold, week())))
    corrected, replaced = (edit(path, "scale = 0.01", "scale = 0.001") for path in paths)
    to_influxdb(corrected)
    assert "d1.total was recorded with another unit or scale: it counts 0.1 times" in command("reprocess", paths[0])
    assert "another unit" not in command("reprocess", paths[0])
    assert held(corrected) == undisturbed
    to_influxdb(corrected)
    totals = influxdb.query("SELECT value FROM reading WHERE device = 'd1' AND point = 'total'")
    assert [row["value"] for row in totals] == pytest.approx([cycle.readings[2].value for cycle in week()])
    command("reprocess", paths[1], "--as-recorded")
    command("reprocess", paths[1])
    with Records(replaced) as records:
        assert records.latest_readings()["d1.total"].value == pytest.approx(10 * week()[-1].readings[2].value)


def test_a_span_and_a_subject_leave_the_rest_alone(tmp_path):
    path, site = with_wrong_length(tmp_path)
    wrong = {name: reductions(site, name) for name in "AB"}
    command("reprocess", path, "B", "--since", "2026-06-02", "--until", "2026-06-04")
    assert reductions(site, "A") == wrong["A"]
    assert [old - new > 8 for old, new in zip(wrong["B"], reductions(site), strict=True)] == [0, 1, 1, 0, 0, 0, 0]


@pytest.mark.parametrize("how", ["rolled up", "imported"])
def test_results_with_no_raw_readings_stay_and_their_baseline_still_counts(tmp_path, undisturbed, how):
    path = write_site(tmp_path, names="AB", port="tty", top='storage.keep_readings = "2.5 d"')
    site = load_site(path)
    if how == "imported":
        import_samples(site, season(site, fault("leak", lateral="A"), days=4, interval=60)[1])
    deliver(site, numbered(site, on_days(week(), 4 if how == "imported" else 0, 7)))
    with in_place_of_worker(site) as processor, processor.commit():
        retention.expire(processor.db, site, START + 99 * DAY, END)
    before = reductions(site)
    site = edit(path, "100 m", "110 m")
    command("reprocess", path)
    assert [new - old > 4 for old, new in zip(before, reductions(site), strict=True)] == [0, 0, 0, 0, 1, 1, 1]
    found = held(site)
    assert (found.irrigations, found.water) == (undisturbed.irrigations, undisturbed.water)
    assert [alert[:2] for alert in found.alerts] == [("A", "leak")]
    with Records(site) as records:
        assert records.statuses()["B"].season_volume_l == pytest.approx(records.water()["B"], abs=1)


def test_killed_while_it_puts_the_results_in_place_it_leaves_the_old_ones_whole(tmp_path, undisturbed):
    path, site = with_wrong_length(tmp_path)
    old = reductions(site), held(site).water
    code = """import os, analytics.worker.replacing as r, dripwatch.cli
r._replace_alerts = lambda *_: os.kill(os.getpid(), 9)
dripwatch.cli.main()"""
    assert subprocess.run([sys.executable, "-c", code, "reprocess", path]).returncode == -signal.SIGKILL
    deliver(site, [])
    assert (reductions(site), held(site).water) == old
    command("reprocess", path)
    assert held(site) == undisturbed


def test_beside_a_running_worker_it_takes_in_what_came_meanwhile(tmp_path, mosquitto, undisturbed, monkeypatch):
    from analytics.worker import reprocessing

    path, site = with_wrong_length(tmp_path, f'mqtt.url = "{mosquitto.url}"', on_days(week(), 0, 5))
    prepare = reprocessing.prepare

    def slowly(*arguments):
        done = prepare(*arguments)
        publish(site, numbered(site, week()[:-40]))
        return done

    with (
        Worker(site.model_copy(update={"timezone": "Asia/Tokyo"}), site.mqtt),
        pytest.raises(ValueError, match="reload it"),
    ):
        command("reprocess", path)
    monkeypatch.setattr(reprocessing, "prepare", slowly)
    with Worker(site, site.mqtt):
        command("reprocess", path)
        publish(site, numbered(site, week()))
    assert held(site) == undisturbed


def test_a_device_renamed_with_readings_queued_is_told_and_renaming_judges_them(tmp_path, influxdb, undisturbed):
    path = write_site(tmp_path, names="AB", port="tty", top=influx_table(influxdb))
    messages = numbered(load_site(path), week())
    deliver(load_site(path), messages[: len(on_days(week(), 0, 3))])
    site = edit(path, "d1", "east")
    deliver(site, messages[:-40])
    to_influxdb(site)
    assert "d1, which the site file does not have" in own_alerts(site, "open")["unknown_device"].message
    with Records(site) as records:
        assert "unknown_device" in {each.reason for each in records.unwatched()}
    command("rename", path, "d1", "east")
    deliver(site, messages)
    assert (held(site), own_alerts(site, "open")) == (undisturbed, {})
    to_influxdb(site)
    counts = influxdb.query("SELECT count(value) FROM reading GROUP BY device")
    assert {row["device"]: row["count"] for row in counts} == dict.fromkeys(("east", "d2"), 3 * len(week()))


def test_a_lateral_is_renamed_with_its_history_and_leaves_nothing_on_the_broker(
    tmp_path, mosquitto, influxdb, undisturbed
):
    top = f'# my farm\nmqtt = {{ url = "{mosquitto.url}", home_assistant = true }}\n{influx_table(influxdb)}\n{HOOK}'
    path = write_site(tmp_path, names="AB", port="tty", top=top)
    site = load_site(path)
    deliver(site, numbered(site, on_days(week(), 0, 6)))
    with Records(site) as records:
        records.db.execute("UPDATE notices SET told = 'critical', due = NULL")
        actions.log_upkeep(records, "A", "flush", at=START + DAY)
        leak = actions.acknowledge(records, records.alerts("open")[0].id)
    with Subscriber(mosquitto.port) as subscriber:
        with Worker(site, site.mqtt):
            wait_for(lambda: subscriber.payloads("/laterals/A") and subscriber.payloads("/alerts/A/"))
        command("rename", path, "A", "row 1")
        site = load_site(path)
        with Worker(site, site.mqtt):
            publish(site, numbered(site, week()))
            wait_for(lambda: ("dripwatch/farm/laterals/A", b"") in subscriber.messages)
    with Subscriber(mosquitto.port) as late:
        late.client.publish("end", b"0", 1)
        wait_for(lambda: ("end", 0) in late.messages)
    assert not [topic for topic, payload in late.messages if "/A" in topic or "farm A" in str(payload)]
    assert "# my farm" in path.read_text()
    assert held(site).water == {(n.replace("A", "row 1"), day): v for (n, day), v in undisturbed.water.items()}
    with Records(site) as records, closing(sqlite3.connect(records.path)) as db:
        (alert,) = records.alerts()
        assert (alert.id, alert.acknowledged_at, alert.cleared_at) == (leak.id, leak.acknowledged_at, None)
        assert alert.message.startswith("row 1 ")
        assert (records.count(Irrigation, "row 1"), records.count(Upkeep, "row 1")) == (7, 1)
        assert db.execute("SELECT count(*) FROM notices WHERE due NOT NULL").fetchone() == (0,)
    to_influxdb(site)
    runs = influxdb.query("SELECT count(volume_l) FROM irrigation GROUP BY lateral")
    assert {row["lateral"]: row["count"] for row in runs} == {"row 1": 7, "B": 7}


@pytest.mark.parametrize(("old", "new", "said"), [("A", "B", "of another already"), ("AA", "C", 'did you mean "A"')])
def test_a_rename_that_cannot_be_is_refused(tmp_path, old, new, said):
    with pytest.raises(ValueError, match=said):
        command("rename", write_site(tmp_path, names="AB", port="tty"), old, new)
