"""Only what was judged, lately, and found sound may be called sound; all else shows, with its cause."""

import time

import pytest

from analytics.store.health import Problem
from analytics.store.schema import history_path
from analytics.store.slate import Slate
from tests.support.farms import DAY
from tests.web.made_up import alert, make_farm, show_worker_alive, sound_statuses, store
from tests.web.serving import serving


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    return make_farm(tmp_path_factory.mktemp("standing"))


@pytest.fixture(scope="module")
def client(site):
    with serving(site) as client:
        yield client


@pytest.mark.parametrize("name", ["row-1", "north", "well"])
@pytest.mark.parametrize(
    ("changed", "standing", "reason"),
    [
        ({}, "sound", None),
        ({"judged_at": -6 * DAY}, "sound", None),
        ({"judged_at": -8 * DAY}, "unjudged", "idle"),
        ({"time": -4 * 3600}, "silent", "silent"),
        ({"time": None}, "silent", "silent"),
        ({"judgement": "learning"}, "learning", "learning"),
        ({"judgement": "unjudged"}, "unjudged", "unjudged"),
        ({"judgement": "failed", "explanation": "ZeroDivisionError"}, "unjudged", "failed"),
        ({"judgement": "faulty"}, "faulty", None),
    ],
)
def test_a_subject_stands_alike_in_the_api_on_the_farm_page_and_in_metrics(
    site, client, name, changed, standing, reason
):
    now = time.time()
    statuses = sound_statuses(site, now)
    for field, value in changed.items():
        setattr(statuses[name], field, now + value if isinstance(value, int) else value)
    store(site, statuses)
    assert client.get(f"/api/v1/subjects/{name}").json()["standing"] == standing
    farm, metrics = client.get("/api/v1/farm").json(), client.get("/metrics").text
    assert farm["standings"]["sound"] == len(statuses) - (standing != "sound")
    assert [(cause["name"], cause["reason"]) for cause in farm["unwatched"]] == ([(name, reason)] if reason else [])
    assert all(cause["message"] and cause["advice"] for cause in farm["unwatched"])
    assert (f'name="{name}",reason="{reason}"}} 1.0' in metrics) == bool(reason)
    assert f'dripwatch_unwatched_faults{{site="farm"}} {float(reason not in (None, "idle", "learning"))}' in metrics


def test_a_shared_cause_is_told_once_and_the_sites_own_come_first(site, client):
    then = time.time() - DAY
    store(site, sound_statuses(site, then))
    Slate(site, "health").wipe()
    stopped, silent = client.get("/api/v1/farm", params={"language": "zh"}).json()["unwatched"]
    assert (stopped["reason"], silent["count"], silent["named"][0]) == ("worker_stopped", 10, ["station", "well"])
    assert ("没有" in stopped["message"], silent["since"][-6:]) == (True, "+08:00")
    assert client.get("/api/v1/unwatched").headers["X-Total-Count"] == "11"


def test_metrics_repeat_no_series(site, client):
    store(site, sound_statuses(site, time.time()))
    show_worker_alive(site, problems=[Problem("storage", {"problem": cause}) for cause in ("disk", "queue")])
    series = [line.rpartition(" ")[0] for line in client.get("/metrics").text.splitlines()]
    assert len(series) == len(set(series))
    assert 'dripwatch_unwatched{site="farm",scope="site",name="",reason="storage"}' in series


def test_a_zones_alert_does_not_fall_on_a_lateral_of_the_same_name(tmp_path):
    site, now = make_farm(tmp_path, zones=(), laterals={"A": "A", "B": "A"}), time.time()
    store(site, sound_statuses(site, now), [alert(now, "low_pressure", zone="A", evidence={"laterals": ["B"]})])
    with serving(site) as client:
        (zone,) = client.get("/api/v1/farm").json()["zones"]
    assert (zone["status"], zone["alert"]["kind"]) == (None, "low_pressure")
    assert [line["standing"] for line in zone["laterals"]] == ["sound", "faulty"]


def test_a_history_that_cannot_be_read_is_shown_as_the_cause(tmp_path):
    site = make_farm(tmp_path)
    history_path(site).parent.mkdir()
    history_path(site).write_bytes(b"not a database" * 1000)
    with serving(site) as client:
        farm, metrics = client.get("/api/v1/farm").json(), client.get("/metrics").text
        assert [client.get(path).status_code for path in ("/", "/api/v1/site", "/healthz")] == [200, 200, 503]
    assert (farm["open_alerts"], farm["standings"]) == (None, {})
    assert "farm.db" in farm["unwatched"][0]["message"]
    assert 'dripwatch_history_up{site="farm"} 0.0' in metrics
    assert 'dripwatch_unwatched_faults{site="farm"} 1.0' in metrics
    assert "open_alerts" not in metrics
