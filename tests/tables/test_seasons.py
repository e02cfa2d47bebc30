"""From a file to water and alerts, through the engine and the command line."""

import json
import random

import pytest

from analytics.replay import replay_file
from dripcore.site import load_site
from tests.support.farms import CONFIG, fault, make_site, season
from tests.support.logs import SHAPES, long, open_log, rates, stamp
from tests.support.processes import dripwatch, dripwatch_json

SITE = make_site(names=["A", "B"])
T = 1_780_286_400  # 2026-06-01 04:00 UTC


def outcome(folder, lines, **options):
    result = replay_file(SITE, open_log(folder, SITE, list(lines), **options))
    water = {name: sum(days.values()) for name, days in result.water.items()}
    return water, [(alert.subject, alert.kind, stamp(alert.raised_at, "%F")) for alert in result.alerts.values()]


def test_one_season_in_every_shape_gives_the_same_water_and_alerts(tmp_path):
    _, samples = season(SITE, fault("leak", "4 d", lateral="B", size=0.3), days=6, interval=60, top="seed = 1")
    water, alerts = outcome(tmp_path, long(samples))
    assert [alert[:2] for alert in alerts if alert[1] != "uniformity"] == [("B", "leak")]
    for shape, options in SHAPES.items():
        assert outcome(tmp_path, shape(samples), **options) == (pytest.approx(water, rel=0.01), alerts), shape.__name__


def test_a_log_of_rates_is_stored_as_its_water(tmp_path):
    site = make_site(tmp_path, names=["A", "B"])
    _, samples = season(site, days=2, interval=60)
    stored = replay_file(site, open_log(tmp_path, site, list(rates(samples))), store=True)
    assert stored.sources["A"] == {"rate": pytest.approx(samples[-2].meter - samples[0].meter, rel=0.01)}
    assert (set(stored.statuses), stored.understood.rows) == ({"A", "B"}, len(samples))


def test_a_controllers_runs_give_irrigations_water_and_a_leak(tmp_path):
    (tmp_path / "site.toml").write_text('name = "f"\n[zones.east]\n[zones.west]\n')
    chance, rows, litres = random.Random(3), ["start,zone,duration (min),volume (L)"], {"east": 0, "west": 0}
    for day in range(10):
        for hour, zone, flow in ((0, "east", 80), (3, "west", 120 * (1.3 if day >= 7 else 1))):
            minutes = chance.choice([45, 60, 90])
            litres[zone] += (volume := round(minutes * flow * chance.gauss(1, 0.005)))
            rows.append(f"{stamp(T + day * 86400 + hour * 3600)},{zone},{minutes},{volume}")
    (tmp_path / "runs.csv").write_text("\n".join(rows))
    found = dripwatch_json("replay", tmp_path / "site.toml", tmp_path / "runs.csv")
    assert {zone: water["volume_l"] for zone, water in found["zone_water"].items()} == pytest.approx(litres)
    assert (len(found["irrigations"]), found["water"]) == (20, {})
    assert [(each["zone"], each["kind"], each["raised_at"][:10]) for each in found["alerts"]] == [
        ("west", "leak", "2026-06-08")
    ]


@pytest.mark.parametrize("store", [False, True])
def test_a_laterals_runs_are_irrigations_too(tmp_path, store):
    site = make_site(tmp_path)
    rows = ["start,duration (min),volume (L)", *(f"{T + day * 86400},90,620" for day in range(4))]
    result = replay_file(site, open_log(tmp_path, site, rows), store)
    assert [(run.lateral, run.volume_l, run.end - run.start) for run in result.irrigations] == [("A", 620, 5400)] * 4
    assert not result.alerts


def test_replay_tells_of_a_farms_water_in_the_sites_units_and_of_what_it_could_not_judge(tmp_path):
    (tmp_path / "site.toml").write_text('name = "f"\nunits = "us"\n[stations.well]\n[zones.east]\nstation = "well"\n')
    rows = ["time,well flow (gpm),east valve,battery"]
    rows += [f"{T + 60 * minute},{50 * (on := 30 <= minute < 90)},{on},12.6" for minute in range(150)]
    (tmp_path / "log.csv").write_text("\n".join(rows))
    done = dripwatch("replay", tmp_path / "site.toml", tmp_path / "log.csv")
    assert "station well: 3000 gal, of which 3000 gal from a rate" in done.stdout
    assert "zone east: " in done.stdout
    assert "east" in done.stdout.partition("Not judged:")[2]
    assert 'well.flow = "well flow (gpm)" [gpm, a rate]' in done.stderr
    assert 'read: left out: column "battery"' in done.stderr


@pytest.mark.parametrize(
    ("arguments", "column"),
    [
        (["evaluate", CONFIG / "wu-2009/site.toml", CONFIG / "wu-2009/sheet.csv"], "duration"),
        (["uniformity", CONFIG / "methods/niu-2015-emitters.csv"], "flow"),
        (["fit-emitter", CONFIG / "methods/emitter-bench.csv"], "pressure"),
        (["sprinkler", "nozzle", CONFIG / "methods/zhu-2018-nozzles.csv"], "diameter"),
    ],
)
def test_every_command_says_how_it_understood_its_file(arguments, column):
    done = dripwatch(*arguments, "--json")
    understood = json.loads(done.stdout)["understood"]
    assert next(each for each in understood["columns"] if each["name"] == column)["unit"]
    assert [f"read: {line}" for line in understood["summary"]] == done.stderr.splitlines()[: len(understood["summary"])]


def test_a_tape_entry_in_us_units_is_the_same_tape(tmp_path):
    tapes = []
    for units in ("metric", "us"):
        sizes = "--spacing", "12 in", "--inner-diameter", "5/8 in"
        entry = dripwatch("fit-emitter", CONFIG / "methods/emitter-bench.csv", *sizes, "--units", units).stdout
        (tmp_path / "site.toml").write_text(f'name = "f"\n{entry}')
        tape = load_site(tmp_path / "site.toml").tapes["bench"]
        tapes.append((tape.k, tape.x, tape.spacing, tape.inner_diameter))
    assert "gph" in entry
    assert tapes[1] == pytest.approx(tapes[0], rel=2e-3)
