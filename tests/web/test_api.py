import json
import re

import pytest

from analytics import wording
from analytics.worker.importing import import_samples
from tests.support.farms import ROOT, fault, make_site, season
from tests.web.serving import serving

ODD = 'a/"b" <i>'


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    site = make_site(
        tmp_path_factory.mktemp("api"),
        names=["A", "B", ODD],
        top='timezone = "Asia/Shanghai"\ndashboard.listen = "127.0.0.1:0"',
    )
    import_samples(site, season(site, fault("leak", lateral=ODD), interval=60)[1])
    with serving(site) as client:
        yield client


def test_lists_are_paged(client):
    names, reply = [], client.get("/api/v1/laterals?limit=2")
    while True:
        names += [status["lateral"] for status in reply.json()]
        if "next" not in reply.links:
            break
        reply = client.get(reply.links["next"]["url"])
    assert (names, reply.headers["X-Total-Count"]) == (["A", "B", ODD], "3")
    assert [run["start"][:10] for run in client.get("/api/v1/irrigations?lateral=A&limit=2&offset=1").json()] == [
        "2026-06-05",
        "2026-06-04",
    ]


def test_an_alert_has_the_public_shape_in_the_asked_language(client):
    (alert,) = client.get("/api/v1/alerts", params={"state": "open", "language": "zh", "units": "us"}).json()
    assert {
        "id",
        "lateral",
        "kind",
        "severity",
        "raised_at",
        "cleared_at",
        "message",
        "advice",
        "evidence",
        "position_range_m",
    } <= set(alert)
    assert (alert["raised_at"][-6:], "gph" in alert["message"], "漏水" in alert["message"]) == (
        "+08:00",
        True,
        True,
    )
    assert client.get("/api/v1/laterals/a%2F%22b%22%20%3Ci%3E").json()["alerts"] == ["leak"]


def test_every_documented_route_that_reads_answers(client):
    paths = client.get("/api/v1/openapi.json").json()["paths"]
    readable = [path for path, methods in paths.items() if "get" in methods and not path.endswith("changes")]
    assert len(readable) >= 15
    for path in readable:
        assert client.get(path.format(name="A", what="zones"), params={"lateral": "A"}).status_code == 200, path
    assert "/api/v1/demo/faults" not in paths


def test_metrics_leave_out_old_values_and_escape_names(client):
    text = client.get("/metrics").text
    assert 'dripwatch_open_alerts{site="farm"} 1.0' in text
    assert 'lateral="a/\\"b\\" <i>"' in text
    assert "lateral_head_metres" not in text
    assert all(re.fullmatch(r'# TYPE \w+ \w+|\w+\{(\w+="([^"\\]|\\.)*",?)+\} \S+', line) for line in text.splitlines())
    assert client.get("/healthz").json() == {"status": "ok", "worker": False}


def test_the_report_keeps_markup_as_text(client):
    page = client.get("/api/v1/report").text
    assert ("<i>" in page, "&lt;i&gt;" in page) == (False, True)


@pytest.mark.parametrize(
    ("request_keys", "status"),
    [
        ({"headers": {"Origin": "http://elsewhere.example"}}, 403),
        ({"headers": {"Origin": "null"}}, 403),
        ({"headers": {"Sec-Fetch-Site": "cross-site"}}, 403),
        ({"headers": {"Content-Type": "text/plain"}}, 415),
        ({"headers": {"Host": "rebound.example"}}, 400),
        ({"content": b" " * 5_000_001}, 413),
        ({"content": iter([b"{}"])}, 411),
        ({"json": {"lateral": "nobody"}}, 404),
        ({"json": {"lateral": 7}}, 422),
    ],
)
def test_a_change_that_fails_a_guard_changes_nothing(client, request_keys, status):
    assert client.post("/api/v1/relearn", **{"json": {"lateral": "A"}} | request_keys).status_code == status
    assert client.get("/api/v1/laterals/A").json()["baseline"]


def test_a_bad_field_test_is_told_why(client):
    reply = client.post(
        "/api/v1/field-tests",
        json={"lateral": "A", "head": "10", "tail": "9 m", "volume": "2 L", "durations_s": [20]},
    )
    assert "needs a unit" in reply.json()["detail"]


def test_a_password_guards_everything_but_the_health_check(tmp_path):
    with serving(make_site(tmp_path, top='dashboard = { listen = "127.0.0.1:0", password = "密码" }')) as client:
        assert [client.get(path).status_code for path in ("/", "/metrics", "/api/v1/alerts", "/healthz")] == [
            401,
            401,
            401,
            200,
        ]
        assert [client.get("/", auth=("any", password)).status_code for password in ("wrong", "密码")] == [
            401,
            200,
        ]


def test_every_sentence_has_its_chinese_with_the_same_figures():
    web = ROOT / "dripwatch/web"
    sources = [*web.glob("static/*.js"), *web.glob("static/pages/*.js"), *web.glob("report.*")]
    used = {text for path in sources for text in re.findall(r'\bt\("([^"]*)"', path.read_text())}
    chinese = json.loads((web / "static/zh.json").read_text())
    assert set(chinese) == used
    pairs = list(chinese.items())
    for kind in wording._sentences().values():
        for table in (kind, *(value for value in kind.values() if isinstance(value, dict))):
            pairs += [
                pair
                for key in table
                if key.endswith("_en")
                for pair in zip(table[key], table[f"{key[:-2]}zh"], strict=True)
            ]
    assert [en for en, zh in pairs if set(re.findall(r"{\w+}", en)) != set(re.findall(r"{\w+}", zh))] == []
