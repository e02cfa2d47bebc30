"""The commands that work on a site's history."""

import csv
import io
import json
import shutil
from datetime import datetime, timedelta

import pytest

from dripcore.site import load_site
from simulators import Farm, parse_scenario
from tests.support.farms import DAILY, DAY, fault, write_site
from tests.support.processes import dripwatch, dripwatch_json, running, wait_for

FORMULA = "=1+1"
SEASON = (
    DAILY.replace("1 d", "4 d")
    + fault("ageing", "0 s", lateral="old", size=0.4)
    + fault("leak", "50 d", lateral=FORMULA)
)
SEASON += fault("clog", "20 d", lateral="flushed", size=0.15) + fault("flush", "41 d", lateral="flushed", size=1)


@pytest.fixture(scope="module")
def stored_season(tmp_path_factory):
    folder = tmp_path_factory.mktemp("season")
    site = write_site(folder, names=["old", "flushed", FORMULA], lateral="installed = 2022")
    Farm(load_site(site), parse_scenario(SEASON)).write_log(folder / "log.csv", 80 * DAY, 60, skip_rest=True)
    assert len(dripwatch_json("replay", site, folder / "log.csv")["irrigations"]) == 60
    assert not (folder / "data").exists()
    dripwatch_json("replay", site, folder / "log.csv", "--store")
    return folder


@pytest.fixture
def site(stored_season, tmp_path):
    return shutil.copytree(stored_season, tmp_path / "site") / "site.toml"


def exported(site, what, *options):
    return list(csv.DictReader(io.StringIO(dripwatch("export", site, what, *options).stdout)))


def test_importing_a_log_twice_counts_no_water_twice_and_an_older_one_adds_to_it(site):
    water = exported(site, "water")
    assert "already has" in dripwatch("replay", site, site.parent / "log.csv", "--store").stderr
    assert exported(site, "water") == water
    (site.parent / "older.csv").write_text((site.parent / "log.csv").read_text().replace("2026-", "2025-"))
    baselines = dripwatch_json("baseline", site)
    dripwatch_json("replay", site, site.parent / "older.csv", "--store")
    assert len(exported(site, "irrigations", "--until", "2026-01-01")) == 60
    assert dripwatch_json("baseline", site) == baselines


def test_ageing_forecasts_the_date_and_counts_field_sheets(site):
    sheet = site.parent / "sheet.csv"
    sheet.write_text("time,lateral,head (m),tail (m),volume (L),duration (s)\n2024-07-01,flushed,10,9,2,20\n")
    for _ in range(2):
        dripwatch_json("evaluate", site, sheet, "--store")
    found = dripwatch_json("ageing", site, "--plot", site.parent / "plot.svg")
    old, flushed, _ = found["laterals"]
    earliest, likely, latest = (datetime.fromisoformat(old[key]) for key in ("earliest_at", "passes_at", "latest_at"))
    assert earliest < likely < latest
    assert abs(likely - datetime.fromisoformat("2026-11-28T00:00Z")) < timedelta(days=15)
    assert (flushed["results"], flushed["passes_at"], old["flushing_lph"]) == (
        21,
        None,
        pytest.approx(217.1, abs=0.1),
    )
    assert [(group["group"], group["laterals"]) for group in found["by_year_of_service"]] == [
        ("2", 1),
        ("4", 3),
    ]
    assert [len(found[key]) for key in ("by_month", "by_place", "by_tape")] == [4, 3, 1]
    assert "by year of service" in dripwatch("ageing", site).stdout


def test_a_logged_flush_shows_what_it_recovered(site):
    (work,) = dripwatch_json("upkeep", site, "--flush", "flushed", "--at", "2026-07-12", "--note", "acid")["upkeep"]
    assert (work["recovered_points"], work["note"]) == (pytest.approx(14.8, abs=1), "acid")
    assert 'did you mean "old"' in dripwatch("upkeep", site, "--repair", "olld").stderr


def test_a_baseline_is_shown_set_and_relearned(site):
    def baseline(*options):
        return dripwatch_json("baseline", site, "old", *options)["laterals"]["old"]["baseline"]

    assert (baseline()["source"], baseline()["emitter_factor"]) == ("learned", pytest.approx(1, abs=0.015))
    assert baseline("--head", "10 m", "--tail", "9 m", "--flow", "370 L/h")["emitter_factor"] == pytest.approx(
        0.89, abs=0.01
    )
    assert "check the units" in dripwatch("baseline", site, "old", "--head", "10 m", "--flow", "370 gpm").stderr
    assert baseline("--relearn") is None
    assert "learning, 0 of 3" in dripwatch("baseline", site).stdout


def test_alerts_are_listed_and_followed(site, tmp_path):
    assert len(dripwatch_json("alerts", site, "--all")["alerts"]) == 3
    leak = dripwatch_json("alerts", site)["alerts"][-1]
    log = tmp_path / "followed"
    with running(log, "alerts", site, "--follow", "--json"):
        wait_for(lambda: log.read_text().count("\n") == 2)
        assert "snoozed until" in dripwatch("alerts", site, "--snooze", leak["id"], "--for", "2 h").stdout
        wait_for(lambda: log.read_text().count("\n") == 3)
    assert json.loads(log.read_text().splitlines()[-1])["snoozed_until"]


@pytest.mark.parametrize("what", ["irrigations", "measurements", "water", "alerts", "events"])
def test_an_export_keeps_a_name_from_running_as_a_formula(site, what):
    rows = exported(site, what)
    assert f"'{FORMULA}" in {row["lateral"] for row in rows}
    assert not any(value.startswith("=") for row in rows for value in row.values())


def test_a_backup_opens_as_the_site_it_was(site, tmp_path):
    assert dripwatch("backup", site, tmp_path / "copy").returncode == 0
    assert dripwatch_json("alerts", tmp_path / "copy/site.toml", "--all") == dripwatch_json("alerts", site, "--all")
    assert "overwrites nothing" in dripwatch("backup", site, tmp_path / "copy").stderr


def test_the_report_in_both_languages_and_units(site):
    summary = dripwatch_json("report", site)
    assert (summary["season"], summary["laterals"][0]["irrigations"]) == (2026, 20)
    assert f"{summary['volume_l']:,.0f}\N{NO-BREAK SPACE}L" in dripwatch("report", site).stdout
    page = dripwatch("report", site, "--language", "zh", "--units", "us").stdout
    assert f"用水量: {summary['volume_l'] / 3.785411784:,.0f}\N{NO-BREAK SPACE}gal" in page
