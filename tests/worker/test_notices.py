import json
import threading
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from analytics.outlets.notices import Notifier
from analytics.results import Alert
from analytics.store.records import Records
from analytics.worker.offline import in_place_of_worker
from dripcore.site import load_site
from dripwatch import actions
from tests.support.farms import write_site
from tests.support.processes import dripwatch

NOON, MIDNIGHT = (datetime(2026, 6, 1, hour, tzinfo=UTC).timestamp() for hour in (12, 0))


class Hook(BaseHTTPRequestHandler):
    def do_POST(self):
        body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        if self.server.status == 200:
            self.server.received.append(body)
        self.send_response(self.server.status)
        self.end_headers()

    def log_message(self, *_):
        pass


class Rig:
    def __init__(self, folder, hook):
        top = f'notices.hook = {{ url = "json://127.0.0.1:{hook.server_port}/s3cret", quiet_hours = "22:00-06:00" }}'
        self.hook, self.site_file = hook, write_site(folder, top=top)
        self.site = load_site(self.site_file)

    def alert(self, name="a", severity="warning", cleared_at=None):
        found = {
            "kind": "leak",
            "evidence": {"leak_lph": 50.0, "leak_pct": 12.0},
            "message": "",
            "advice": "",
        }
        with in_place_of_worker(self.site) as processor, processor.commit():
            processor.record(
                [
                    Alert(
                        id=name,
                        lateral="A",
                        severity=severity,
                        raised_at=1,
                        updated_at=1,
                        cleared_at=cleared_at,
                        **found,
                    )
                ]
            )

    def sent(self, now=NOON, catching_up=False):
        """What a freshly started notifier sends."""
        notifier = Notifier(self.site, "hook", lambda: catching_up, lambda: now)
        for _ in range(4):
            notifier.step()
        notifier.close()
        sent, self.hook.received = self.hook.received, []
        return [f"{notice['title']}|{notice['message']}" for notice in sent]


@pytest.fixture
def rig(tmp_path):
    with HTTPServer(("127.0.0.1", 0), Hook) as hook:
        hook.status, hook.received = 200, []
        threading.Thread(target=hook.serve_forever, args=(0.05,), daemon=True).start()
        yield Rig(tmp_path, hook)
        hook.shutdown()


def test_an_alert_is_told_when_raised_when_worse_and_when_cleared(rig):
    rig.alert(severity="info")
    assert rig.sent() == []
    rig.alert()
    assert rig.sent()[0].startswith("farm: leak on A|[warning] A is leaking 50 L/h")
    rig.alert()
    assert rig.sent() == []
    rig.alert(severity="critical")
    assert "[critical]" in rig.sent()[0]
    rig.alert(severity="critical", cleared_at=2)
    assert rig.sent() == ["farm: cleared|Cleared (1): leak on A."]
    assert rig.sent() == []


def test_quiet_hours_hold_back_all_but_the_critical(rig):
    rig.alert("a")
    assert rig.sent(MIDNIGHT) == []
    rig.alert("b", "critical")
    assert "[warning]" not in rig.sent(MIDNIGHT)[0]
    assert "[warning]" in rig.sent(NOON)[0]


def test_a_failed_notice_is_retried_from_disk_and_its_url_is_never_logged(rig, caplog):
    rig.alert()
    rig.hook.status = 500
    assert rig.sent() == []
    done = dripwatch("notify", rig.site_file)
    assert (done.returncode, "not delivered" in caplog.text, "s3cret" in caplog.text + done.stderr) == (
        1,
        True,
        False,
    )
    rig.hook.status = 200
    assert len(rig.sent()) == 1
    assert "delivered" in dripwatch("notify", rig.site_file).stdout
    assert rig.hook.received[0]["title"] == "farm: test"


def test_a_backlog_gives_one_notice_of_how_things_stand(rig):
    for number in range(30):
        rig.alert(str(number))
        if number:
            rig.alert(str(number), cleared_at=2)
    assert rig.sent(catching_up=True) == []
    (notice,) = rig.sent()
    assert notice.count("[warning]") == 1
    assert "Came and went before this could be sent (29)" in notice


def test_an_acknowledged_alert_is_not_told_and_a_snoozed_one_comes_back(rig):
    rig.alert("a")
    rig.alert("b")
    with Records(rig.site) as records:
        actions.acknowledge(records, "a")
        until = actions.snooze(records, "b", 3600).snoozed_until
        rig.alert("b", "critical")
        assert records.alert("b").snoozed_until == until
    assert rig.sent(until - 60) == []
    assert rig.sent(until + 1)[0].count("is leaking") == 1
