"""Zones and stations in the API and the report."""

import re

import pytest

from analytics.store.records import Records
from dripwatch.web.report import season_summary
from tests.web.made_up import LATERALS, ZONES, fill_with_everything, make_farm
from tests.web.serving import serving


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    site = make_farm(tmp_path_factory.mktemp("farm"), top='units = "us"')
    fill_with_everything(site)
    return site


@pytest.fixture(scope="module")
def client(site):
    with serving(site) as client:
        yield client


def got(client, path, **parameters):
    return client.get(f"/api/v1/{path}", params=parameters).raise_for_status().json()


def test_released_routes_give_laterals_alone(client):
    for path in ("laterals", "irrigations"):
        assert {found["lateral"] for found in got(client, path)} == set(LATERALS)
    assert [client.get(f"/api/v1/{path}").status_code for path in ("laterals/north", "chart?lateral=well")] == [
        404,
        404,
    ]
    assert "north," not in client.get("/api/v1/export/water.csv").text.replace("row-1,north", "")


def test_zones_and_stations_have_states_irrigations_and_charts(client):
    standings = {zone["zone"]: zone["standing"] for zone in got(client, "zones", station="well")}
    assert standings == dict(zip(ZONES, ("sound", "faulty", "suspect", "suspect", "learning"), strict=True))
    assert [station["running_zones"] for station in got(client, "stations")] == [["north"]]
    assert {run["zone"] for run in got(client, "irrigations", of="zones")} == set(ZONES)
    assert len(got(client, "irrigations", subject="well")) == 6
    assert set(got(client, "chart", subject="east")["flow_cumulative_lph"]) == {40e3}
    assert got(client, "ageing", subject="east")["results"] == 6
    assert [alert["suspects"] for alert in got(client, "alerts", subject="west")] == [["east", "west"]]
    assert "east" in client.get("/api/v1/export/irrigations.csv?of=zones").text


def test_water_has_its_depth_its_source_and_what_is_unexplained(client):
    water = {found.pop("subject"): found for found in got(client, "water")}
    assert water["east"] == {
        "volume_l": 480e3,
        "depth_mm": 24,
        "by_source": {"apportioned": 480e3},
        "unexplained_l": None,
    }
    assert (water["well"]["unexplained_l"], water["well"]["depth_mm"], water["row-1"]["depth_mm"]) == (12e3, None, None)
    latest, before = got(client, "water/days", subject="east", limit=2)
    assert (latest["day"] > before["day"], latest["depth_mm"]) == (True, 4)
    assert got(client, "water", first_day=latest["day"])[0]["volume_l"] == 402e3


def test_the_report_counts_each_litre_once(site):
    with Records(site) as records:
        summary = season_summary(records, None)
    days = summary["stations"][0]["runs"]  # fewer than six in a season's first week
    assert summary["volume_l"] == days * (402e3 + 2 * 800)  # the station's, and that of the two laterals on none


def test_the_report_is_in_the_sites_units_while_json_is_not(client):
    text = re.sub(r"<style>.*?</style>|<[^>]*>", " ", client.get("/api/v1/report").text, flags=re.S)
    assert set(re.findall(r"\d\s(m|m³|m3|mm|L|L/h|gal|in)\b", text)) == {"gal", "in"}
    assert re.search(r"east\s+\d\s+≈ [\d,]+\sgal\s+[\d,]+\sgal apportioned\s+0\.\d\d\sin", text)
    assert "m³" in client.get("/api/v1/report?units=metric").text
    assert "82 L/h" in got(client, "alerts", lateral=list(LATERALS)[2])[0]["message"]


@pytest.mark.parametrize(
    ("path", "body", "status", "cause"),
    [
        ("upkeep", {"subject": "well", "kind": "new_tape"}, 400, "no tape"),
        ("upkeep", {"subject": "nort", "kind": "flush"}, 404, '"north"'),
        ("upkeep", {"subject": "north", "kind": "paint"}, 422, "kind"),
        ("relearn", {"subject": "plot"}, 404, "only groups laterals"),
        ("baseline", {"subject": "north", "head": "10 m", "flow": "40 L/h"}, 400, "check the units"),
        ("baseline", {"subject": "north", "head": "10", "flow": "40 m3/h"}, 422, "needs a unit"),
    ],
)
def test_a_change_that_does_not_fit_its_subject_is_told_why(client, path, body, status, cause):
    reply = client.post(f"/api/v1/{path}", json=body)
    assert (reply.status_code, cause in reply.json()["detail"]) == (status, True)
