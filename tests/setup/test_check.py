import json
import tomllib
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from typer.testing import CliRunner

from analytics.design import Design
from dripcore.errors import SiteError
from dripcore.site import parse_site
from dripcore.site.load import site_of
from dripwatch.cli import app
from dripwatch.setup.editing import Edit, edited
from dripwatch.setup.review import friction, review
from dripwatch.setup.review.slip import sentences
from tests.support.farms import CONFIG, ROOT, site_text

FARM = """
name = "farm"
buses.b.port = "tty"
[devices.d]
bus = "b"
address = 1
points.p1 = { register = 0, unit = "kPa" }
points.p2 = { register = 1, unit = "kPa" }
points.p3 = { register = 2, unit = "mA", range = ["0 bar", "4 bar"] }
points.p4 = { register = 3, unit = "kPa" }
points.m1 = { register = 4, unit = "L" }
points.m2 = { register = 5, unit = "L" }
[tapes]
t = { spacing = "0.3 m", k = 0.437, x = 0.471, inner_diameter = "16 mm" }
us = { spacing = "12 in", rated_flow = "0.22 gpm per 100 ft", rated_pressure = "8 psi", inner_diameter = "7/8 in" }
[stations.well]
meter = "d.m2"
before_filter = "d.p3"
after_filter = "d.p4"
[zones]
z1 = { station = "well", tape = "us", length = "1200 ft", fall = "0.2 %", laterals = 100, area = "11 acre" }
z2 = { station = "well" }
[laterals]
A = { tape = "t", length = "100 m", head = "d.p1", tail = "d.p2", meter = "d.m1" }
B = { tape = "t", length = "90 m", head = "d.p1" }
"""
EXAMPLES = [path for path in CONFIG.rglob("*.toml") if "name" in tomllib.loads(path.read_text())]
SHIPPED = [ROOT / "dripwatch/starter.toml", ROOT / "deploy/compose-site.toml", *ROOT.glob("dripwatch/demo/*site*.toml")]


def slips_with(**changes):
    document = edited(tomllib.loads(FARM), [Edit(tuple(key.split(".")), value) for key, value in changes.items()])
    return review(site_of(document, Path("site.toml")), document).slips


@pytest.mark.parametrize(
    ("key", "value", "said"),
    [
        ("tapes.t.spacing", "30 m", 'did you mean "30 cm"?'),
        ("tapes.t.spacing", "0.3 cm", 'did you mean "0.3 m"?'),
        ("tapes.us.spacing", "12 ft", 'did you mean "12 in"?'),
        ("tapes.t.inner_diameter", "16 in", 'did you mean "16 mm"?'),
        ("tapes.t.inner_diameter", "16 cm", 'did you mean "16 mm"?'),
        ("tapes.t.k", 437, "did you mean 0.437?"),
        ("tapes.t.k", 0.0437, "did you mean 0.437?"),
        ("tapes.t.cv", 0.3, "did you mean 0.03?"),
        ("tapes.us.rated_flow", "0.22 gpm", 'did you mean "0.22 gpm per 100 ft"?'),
        ("tapes.us.rated_flow", "340 L/h", 'did you mean "340 L/h per 100 m"?'),
        ("tapes.us.rated_flow", "1.3 L/min", 'did you mean "1.3 L/h"?'),
        ("tapes.us.rated_flow", "0.22 gph per 100 ft", 'did you mean "0.22 gpm per 100 ft"?'),
        ("tapes.us.rated_pressure", "100 psi", 'did you mean "100 kPa"?'),
        ("tapes.us.rated_pressure", "1 m", 'did you mean "1 bar"?'),
        ("laterals.A.length", "100 cm", 'did you mean "100 m"?'),
        ("laterals.A.length", "330 m", "friction makes this design impossible"),
        ("laterals.A.length", "330 m", 'did you mean "330 ft"?'),
        ("laterals.A.fall", "30 m", 'did you mean "30 cm"?'),
        ("laterals.A.fall", "-12 m", "downhill is positive"),
        ("laterals.A.emitters", 33, "did you mean 333?"),
        ("laterals.A.tail", "d.p1", "is already laterals.A.head"),
        ("laterals.B.meter", "d.m1", "would count twice"),
        ("laterals.B.zone", "Z1", 'did you mean "z1"?'),
        ("zones.z1.length", "1200 m", 'did you mean "1200 ft"?'),
        ("zones.z1.length", "3200 ft", "friction makes this design impossible"),
        ("zones.z1.fall", "30 %", 'did you mean "0.3 %"?'),
        ("zones.z1.area", "11 m2", 'did you mean "11 acre"?'),
        ("zones.z1.water_every", "2 s", 'did you mean "2 d"?'),
        ("zones.z1.laterals", None, "judged against its own past alone"),
        ("zones.z2.head", "d.p4", "before the valve"),
        ("buses.b.baud", 960, "did you mean 9600?"),
        ("buses.b.timeout", "500 s", 'did you mean "500 ms"?'),
        ("devices.d.points.p3.range", ["0 bar", "400 bar"], 'did you mean "400 kPa"?'),
        ("verdicts.watch_above", 0.1, "did you mean 10?"),
        ("verdicts.leak_below", 3, "did you mean -3?"),
        ("notices.phone.url", "me@s3cret.example", "did you mean mailtos://?"),
        ("notices.phone.url", "nfty://s3cret", "did you mean ntfy://?"),
        ("notices.phone.url", "tgram://s3cret", "a token or an address is probably missing"),
    ],
)
def test_a_slip_gets_one_warning_that_says_what_was_meant(key, value, said):
    (slip,) = slips_with(**{key: value})
    assert slip.key == key
    assert said in str(slip)
    assert "s3cret" not in str(slip) + slip.words("zh")


def test_two_points_on_one_register_are_one_gauge():
    (slip,) = slips_with(**{"devices.d.points.p2.register": 0})
    assert str(slip).startswith('laterals.A.tail: "d.p2" reads the same register as laterals.A.head')


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"notices.phone.url": "ntfy://127.0.0.1/farm", "notices.other.url": {"env": "NOT_SET_HERE"}},
        {"tapes.t.k": 1.6, "tapes.t.x": 0.0, "tapes.t.spacing": "50 cm", "laterals.A.length": "220 m"},
        {"tapes.t.k": 4, "tapes.t.x": 0.0, "tapes.t.spacing": "1.5 m", "laterals.A.fall": "15 %"},
        {"tapes.us.inner_diameter": "1 3/8 in", "zones.z1.length": "2640 ft"},
        {"laterals.A.length": "200 m", "laterals.A.zone": "z-3", "laterals.B.tail": "d.p2"},
    ],
    ids=["plain", "notices", "long compensated", "hillside orchard", "half a mile", "poor but possible"],
)
def test_sound_sites_get_no_warning(changes):
    assert slips_with(**changes) == []


def check(path, *options):
    done = CliRunner().invoke(app, ["check", str(path), *options])
    assert done.exit_code == 0, done.output
    return done.stdout


@pytest.mark.parametrize("path", EXAMPLES + SHIPPED, ids=lambda path: str(path.relative_to(ROOT)))
def test_the_examples_get_no_warning(path):
    assert json.loads(check(path, "--json"))["warnings"] == []


def test_check_shows_what_it_understood_and_warns_with_status_0(tmp_path):
    path = tmp_path / "site.toml"
    path.write_text('units = "us"\n' + FARM.replace("90 m", "90 cm"))
    lines, found = check(path).splitlines(), json.loads(check(path, "--json"))
    assert [line.removeprefix("warning: ") for line in lines if line.startswith("warning")] == found["warnings"]
    assert len(found["warnings"]) == 1
    assert "tapes.us.x is not given, so 0.5 is assumed" in lines
    zone, lateral = found["understood"]["zones"]["z1"], found["understood"]["laterals"]["A"]
    assert (zone["emitters"], lateral["emitters"], found["understood"]["zones"]["z2"]["emitters"]) == (
        120000,
        333,
        None,
    )
    # 333 emitters of 1.29 L/h at 10 m; Blasius with Christiansen's factor gives a loss of about 1.2 m.
    assert (lateral["design_flow_lph"], lateral["loss_m"]) == (pytest.approx(412, 0.02), pytest.approx(1.2, 0.15))
    in_gpm = zone["design_flow_lph"] / 227.1247
    assert 0.85 * 264 < in_gpm < 264
    assert f" {in_gpm:.1f} " in next(line for line in lines if line.startswith("z1"))


NUMBERS = st.sampled_from([0, 1e-9, 0.001, 0.3, 1, 16, 437, 4999, 1e9, -1, -90])
FIGURES = {
    "tapes.t.spacing": "m", "tapes.t.k": "", "tapes.t.x": "", "tapes.t.inner_diameter": "mm", "laterals.A.fall": "m",
    "tapes.us.rated_flow": "gph", "tapes.us.rated_pressure": "psi", "laterals.A.length": "m", "zones.z1.fall": "%",
    "zones.z1.length": "m", "zones.z1.area": "ha", "zones.z1.max_pressure": "bar", "buses.b.interval": "h",
}  # fmt: skip


@given(st.dictionaries(st.sampled_from(list(FIGURES)), NUMBERS, min_size=1, max_size=2))
def test_any_legal_figures_are_reviewed_in_both_languages(numbers):
    try:
        slips = slips_with(**{key: f"{n} {FIGURES[key]}" if FIGURES[key] else n for key, n in numbers.items()})
    except SiteError:
        return
    assert all("nan" not in slip.words("en") and slip.words("zh") != slip.words("en") for slip in slips)


@given(st.floats(20, 170), st.floats(-1, 2), st.floats(5, 20), st.sampled_from([0.0, 0.3, 0.5]))
def test_the_design_figures_are_the_engines(length, fall, head, x):
    site = parse_site(site_text(lateral=f'fall = "{fall} m"').replace("100 m", f"{length} m").replace("0.471", str(x)))
    flow, tail = friction.solve(site.tapes["t"], length, fall, site.emitter_count("A"), head)
    if tail > 5:  # below that, the engine lets compensating emitters fall off
        assert (flow, tail) == pytest.approx(Design(site, "A").at(head), rel=0.01)


def test_a_longer_line_takes_more_and_keeps_less_however_long():
    tape = parse_site(site_text()).tapes["t"]
    flows, tails = zip(*(friction.solve(tape, 30 * n, 0, 100 * n, 10) for n in (3, 6, 12, 24, 48)), strict=True)
    assert (list(flows[:4]), list(tails)) == (sorted(flows[:4]), sorted(tails, reverse=True))
    assert (flows[4], tails[4]) == (pytest.approx(flows[3], rel=0.05), pytest.approx(0, abs=0.01))


def test_every_sentence_is_in_both_languages():
    assert all(sentence.keys() == {"en", "zh"} for sentence in sentences().values())
