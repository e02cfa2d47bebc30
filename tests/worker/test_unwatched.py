"""Whatever stops being judged is listed, and becomes an alert if it lasts."""

import time

import pytest

from analytics.engine import Engine
from analytics.store.records import Records
from analytics.store.unwatched import as_alert
from analytics.wording import word
from analytics.worker import failing, lookout, service
from analytics.worker.service import Worker
from dripcore.messages import Cycle
from dripcore.readings import Reading
from dripcore.site import load_site
from dripwatch import actions
from dripwatch.checks import run_checks
from tests.support.farms import make_site, write_site
from tests.support.gateways import numbered, restamped, sealed
from tests.support.histories import deliver, own_alerts, publish, week
from tests.support.processes import wait_for
from tests.support.servers import Subscriber


@pytest.fixture(autouse=True)
def in_haste(monkeypatch):
    monkeypatch.setattr(service, "_HEALTH_EVERY_S", 0.1)
    monkeypatch.setattr(service, "_RECEIPT_EVERY_S", 0.1)
    monkeypatch.setattr(failing, "_ALERT_AFTER_S", 0.2)
    monkeypatch.setattr(lookout, "_PATIENCE_S", dict.fromkeys(lookout._PATIENCE_S, 0.2))


def reasons(site):
    with Records(site) as records:
        return {(each.name, each.reason) for each in records.unwatched()}


def lately(count):
    return [restamped(cycle, round(time.time() - week()[count - 1].time)) for cycle in week()[:count]]


def test_with_no_worker_everything_is_listed_and_doctor_says_the_same(tmp_path):
    site = make_site(tmp_path, names="AB", port="tty")
    deliver(site, numbered(site, week()[:30]))
    assert reasons(site) == {(None, "worker_stopped"), ("A", "silent"), ("B", "silent")}
    stopped, silent = (check for check in run_checks(site) if check.name == "judging")
    assert (stopped.result, "not running" in stopped.finding, "Likewise B" in silent.finding) == ("warn", True, True)


def test_a_lateral_whose_readings_stop_loses_its_retained_values_and_is_an_alert(tmp_path, mosquitto):
    top = f'mqtt.url = "{mosquitto.url}"\nanalysis.offline_after = "1 s"'
    site, sent = make_site(tmp_path, names="AB", port="tty", top=top), lately(30)
    with Subscriber(mosquitto.port) as subscriber, Worker(site, site.mqtt):
        publish(site, numbered(site, sent))
        wait_for(lambda: any(state["head_m"] for state in subscriber.payloads("/laterals/B")))

        def only_a_reports():
            sent.append(Cycle("bus", at := time.time(), [Reading("d1", "head", at, 10.0, "m")]))
            subscriber.client.publish("dripwatch/farm/readings/bus", sealed(site, sent[-1], len(sent))[1], 1)
            return own_alerts(site).get("subjects_silent") and subscriber.payloads("/laterals/B")[-1]["head_m"] is None

        wait_for(only_a_reports)
    assert own_alerts(site)["subjects_silent"].evidence["names"] == ["B"]
    a, b = (subscriber.payloads(f"/laterals/{name}")[-1] for name in "AB")
    assert (a["head_m"], b["judgement"], b["phase"], b["flow_lph"]) == (10.0, "silent", "unknown", None)


def test_a_subject_that_the_engine_fails_on_is_marked_and_the_others_go_on(tmp_path, mosquitto, monkeypatch):
    from analytics.engine.subject import Subject

    advance = Subject.advance
    monkeypatch.setattr(Subject, "advance", lambda s, *more: 1 / 0 if s.design.name == "A" else advance(s, *more))
    site = make_site(tmp_path, names="AB", port="tty", top=f'mqtt.url = "{mosquitto.url}"')
    with Worker(site, site.mqtt):
        publish(site, numbered(site, lately(30)))
        assert wait_for(lambda: own_alerts(site).get("subjects_failed")).evidence["names"] == ["A"]
        assert reasons(site) == {("A", "failed"), ("B", "learning")}
        assert any(each.result == "fail" and "ZeroDivisionError" in each.finding for each in run_checks(site))


def test_a_worker_that_keeps_failing_acknowledges_nothing_says_so_and_recovers(tmp_path, mosquitto, monkeypatch):
    site = make_site(tmp_path, names="AB", port="tty", top=f'mqtt.url = "{mosquitto.url}"')
    with Subscriber(mosquitto.port) as subscriber, Worker(site, site.mqtt) as worker:
        wait_for(lambda: subscriber.payloads("/receipts"))
        with monkeypatch.context() as patch:
            patch.setattr(Engine, "take", lambda _: 1 / 0)
            subscriber.client.publish("dripwatch/farm/readings/bus", numbered(site, lately(9))[0][1], 1)
            assert "ZeroDivisionError" in wait_for(lambda: own_alerts(site).get("worker_failed")).message
            assert ((None, "worker_failed") in reasons(site), worker.failure()) == (True, None)
            assert not any(receipt["streams"] for receipt in subscriber.payloads("/receipts"))
        publish(site, numbered(site, lately(9)))
        wait_for(lambda: not own_alerts(site, "open"))
    assert set(own_alerts(site)) == {"worker_failed"}


def test_a_refusing_influxdb_is_an_alert_and_a_loss_is_told_until_it_is_acknowledged(tmp_path, mosquitto):
    top = f'mqtt.url = "{mosquitto.url}"\ninfluxdb = {{ url = "http://127.0.0.1:{mosquitto.port}", database = "d" }}'
    site = make_site(tmp_path, names="AB", port="tty", top=top)
    deliver(site, [sealed(site, cycle, seq, first=seq) for seq, cycle in zip((1, 9), lately(2), strict=True)])
    with Worker(site, site.mqtt), Records(site) as records:
        wait_for(lambda: set(own_alerts(site, "open")) == {"missed", "influxdb"})
        assert own_alerts(site)["missed"].message.startswith("At least 7 polling cycles")
        actions.acknowledge(records, own_alerts(site)["missed"].id)
        wait_for(lambda: set(own_alerts(site, "open")) == {"influxdb"})


def test_a_low_battery_is_told_on_its_second_reading_and_clears_with_a_new_one(tmp_path, mosquitto):
    top = f"""mqtt.url = "{mosquitto.url}"\nbuses.radio.port = "{mosquitto.url}"
        devices.node = {{ bus = "radio", topic = "n", points.battery.unit = "%" }}"""
    site, now = load_site(write_site(tmp_path, top=top)), time.time()
    levels = [15.0, 60.0, 15.0, 14.0, 21.0, 95.0]
    sent = numbered(
        site, [Cycle("radio", now, [Reading("node", "battery", now + n, v, "%")]) for n, v in enumerate(levels)]
    )
    with Worker(site, site.mqtt):
        publish(site, sent[:3])
        assert own_alerts(site) == {}
        publish(site, sent[:5])
        assert wait_for(lambda: own_alerts(site))["low_battery"].message == "The battery of node is low: 14 %."
        wait_for(lambda: ("node", "low_battery") in reasons(site))
        publish(site, sent)
        wait_for(lambda: not own_alerts(site, "open"))


@pytest.mark.parametrize("language", ["en", "zh"])
def test_every_alert_of_the_workers_own_is_worded(language):
    raised = {*lookout._PATIENCE_S, *lookout._INCIDENTS, *lookout._OF_SUBJECTS, "low_battery", "clock_corrected"}
    evidence = {"problem": "p", "by": "1 h", "count": 2, "names": ["a"], "devices": ["d"], "device": "d", "level": "1"}
    worded = [word(as_alert(reason, evidence), language) for reason in raised]
    assert all(all(pair) for pair in worded)
    assert len({message for message, _ in worded}) == len(raised) - (language == "en")  # two are the problem alone
