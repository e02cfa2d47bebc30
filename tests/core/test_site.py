import re
import tomllib

import pytest
import tomli_w
from hypothesis import given
from hypothesis import strategies as st

from dripcore.errors import InputError, SiteError
from dripcore.site import Site, field, load_site, parse_site, services
from dripcore.site.values import Section
from dripcore.topics import Topics
from tests.support.farms import CONFIG, ROOT, TAPE, make_site, site_text
from tests.support.processes import dripwatch, dripwatch_json


@pytest.mark.parametrize("path", [*CONFIG.glob("*/site.toml"), ROOT / "deploy/compose-site.toml"], ids=str)
def test_the_examples_load(path):
    assert load_site(path).name


def test_init_writes_a_valid_starter_and_overwrites_nothing(tmp_path):
    path = tmp_path / "site.toml"
    assert dripwatch("init", path).returncode == 0
    assert dripwatch_json("check", path)["laterals"] == 1
    assert path.stat().st_mode & 0o027 == 0
    path.write_text("mine")
    assert "already there" in dripwatch("init", path).stderr
    assert path.read_text() == "mine"


def test_check_reports_every_mistake_at_once(tmp_path):
    text = site_text(port="/dev/ttyUSB0").replace("length", "lenght").replace("'t'", "'tt'").replace("kPa", "kPaa", 1)
    (tmp_path / "site.toml").write_text(text.replace("address = 1", "address = 1\nbaud = 9600"))
    done = dripwatch("check", tmp_path / "site.toml")
    assert done.returncode == 1
    assert "site.toml: 4 mistakes" in done.stderr
    assert 'laterals.A.lenght: unknown key; did you mean "length"?' in done.stderr
    assert 'laterals.A.tape: no tape "tt"; did you mean "t"?' in done.stderr
    assert 'devices.d1.points.head.unit: "kPaa" is not a unit of pressure; did you mean "kPa"?' in done.stderr


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ('"d1.tail"', '"d1.tial"', 'has no point "tial"; did you mean "tail"'),
        ('"d1.total"', '"d1.head"', "must give a volume"),
        ("address = 1", "address = 0", "a Modbus unit number from 1"),
        ("address = 1", 'address = 1\nprofile = "tuf2000m"', 'did you mean "tuf-2000m"'),
        ("address = 1", 'address = 1\nprofile = "rs485-pressure"', "points.pressure.unit: missing"),
        ("k = 0.437", 'k = 0.437, rated_flow = "1 L/h"', "either k, or rated_flow"),
        ("[buses", '[dashboard]\nlisten = "0.0.0.0:80"\n[buses', "needs a password"),
        ("[buses", "[zones.mian]\n[buses", 'did you mean "main"'),
    ],
)
def test_mistakes_across_tables(old, new, said):
    with pytest.raises(SiteError, match=said):
        parse_site(site_text(port="/dev/ttyUSB0").replace(old, new))


def test_emitters_are_counted_without_a_rounding_slip():
    site = load_site(CONFIG / "wu-2009/site.toml")
    assert (site.emitter_count("w18-3"), site.emitter_count("w1-1")) == (368, 213)


def test_a_tape_may_be_rated_in_us_units():
    tape = (
        'tapes.t = { spacing = "12 in", rated_flow = "0.26 gph", '
        'rated_pressure = "10 psi", x = 0.5, inner_diameter = "0.63 in" }\n'
    )
    assert make_site(tape=tape).tape_of("A").k * 7.0307**0.5 == pytest.approx(0.9842, rel=1e-4)


@pytest.mark.parametrize(
    ("sheet", "litres_an_hour"),
    [
        ('spacing = "12 in", rated_flow = "0.45 gpm per 100 ft"', 0.27 * 3.785411784),
        ('spacing = "8 in", rated_flow = "40 gph/100 ft"', 0.4 * 2 / 3 * 3.785411784),
        ('spacing = "30 cm", rated_flow = "340 L/h per 100 m"', 1.02),
    ],
)
def test_a_tape_is_taken_as_its_data_sheet_gives_it(sheet, litres_an_hour):
    tape = make_site(tape=f'tapes.t = {{ {sheet}, rated_pressure = "8 psi", inner_diameter = "7/8 in" }}').tapes["t"]
    assert tape.k * tape.rated_pressure**tape.x == pytest.approx(litres_an_hour)
    assert (tape.inner_diameter, tape.x, tape.x_is_assumed) == (pytest.approx(0.022225), 0.5, True)


def test_an_exponent_is_assumed_only_for_a_rated_flow():
    rated = 'rated_flow = "1.6 L/h", rated_pressure = "1 bar", pressure_compensating = true'
    tape = make_site(tape=TAPE.replace("k = 0.437, x = 0.471", rated)).tapes["t"]
    assert (tape.k, tape.x, tape.x_is_assumed, make_site().tapes["t"].x_is_assumed) == (1.6, 0, True, False)
    with pytest.raises(SiteError, match="k needs its x"):
        make_site(tape=TAPE.replace("x = 0.471,", ""))


ZONED = f"""name = "x"\n{TAPE}
zones.z = {{ tape = "t", length = "200 m", fall = "0.5 %" }}
laterals.a.zone = "z"
laterals.b = {{ zone = "z", length = "100 m" }}
laterals.c = {{ zone = "z", fall = "0 m" }}"""


def test_laterals_take_from_their_zone_what_they_do_not_give():
    found = [(line.tape, line.length, line.fall) for line in parse_site(ZONED).laterals.values()]
    assert found == [("t", 200, 1), ("t", 100, 0.5), ("t", 200, 0)]


@pytest.mark.parametrize(("old", "new", "key"), [("200 m", "200 kg", "length"), ('"t",', '"u",', "tape")])
def test_a_zones_mistake_is_told_once(old, new, key):
    with pytest.raises(SiteError) as refusal:
        parse_site(ZONED.replace(old, new))
    assert [problem.partition(":")[0] for problem in refusal.value.problems] == [f"zones.z.{key}"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "gbk"])
def test_files_saved_by_notepad_load(tmp_path, encoding):
    (tmp_path / "site.toml").write_bytes(site_text(names=["东区一号"]).replace("\n", "\r\n").encode(encoding))
    assert list(load_site(tmp_path / "site.toml").laterals) == ["东区一号"]


def test_text_pasted_from_a_web_page_loads_and_keeps_its_names():
    pasted = "```toml\n" + site_text(name="a\xa0b").replace("name = ", "name\xa0=\xa0") + "```\n"
    assert parse_site(pasted).name == "a\xa0b"


def test_a_users_own_profile_needs_no_code(tmp_path):
    (tmp_path / "profiles").mkdir()
    (tmp_path / "profiles/mine.toml").write_text('points.p = { register = 7, type = "int16", unit = "psi" }')
    site = parse_site(
        'name = "x"\nbuses.b.port = "tty"\n'
        'devices.d = { bus = "b", address = 1, profile = "mine", points.p.scale = 0.1 }',
        tmp_path,
    )
    assert (site.point("d.p").address, site.point("d.p").scale) == (7, 0.1)


def test_secrets_come_from_files_or_the_environment_and_are_never_shown(tmp_path, monkeypatch):
    (tmp_path / "token").write_text("s3cret\n")
    top = 'mqtt = { url = "mqtt://h", username = "u", password = { env = "PW" } }\n'
    top += 'influxdb = { url = "http://h", bucket = "b", token = { file = "token" } }\ndashboard.password = "s3cret"'
    site = make_site(tmp_path, top=top)
    with pytest.raises(InputError, match="PW, which is not set"):
        site.mqtt.password.reveal()
    monkeypatch.setenv("PW", "s3cret")
    assert site.mqtt.password.reveal() == site.influxdb.token.reveal() == "s3cret"
    assert "s3cret" not in repr(site)
    with pytest.raises(SiteError) as refusal:
        make_site(top='mqtt = { url = "mqtt://me:s3cret@h", pasword = "s3cret" }')
    assert "s3cret" not in str(refusal.value)


def test_a_name_fills_one_topic_level_and_one_file_name():
    assert Topics("a/b").lateral("+#%") == "dripwatch/a%2Fb/laterals/%2B%23%25"
    site = make_site("/farm", name="../x")
    assert site.data_file("db").parent == site.data_dir


def _paths(table):
    for key, value in table.items():
        yield (key,)
        yield from ((key, *rest) for rest in (_paths(value) if isinstance(value, dict) else ()))


STARTER = (ROOT / "dripwatch/starter.toml").read_text()
SCALARS = st.text(max_size=8) | st.integers(-(2**62), 2**62) | st.floats() | st.booleans()


@given(
    st.sampled_from(list(_paths(tomllib.loads(STARTER)))),
    SCALARS | st.lists(SCALARS, max_size=2) | st.just({"a": 1}),
)
def test_any_value_anywhere_gives_a_site_or_a_named_mistake(path, value):
    table = document = tomllib.loads(STARTER)
    for key in path[:-1]:
        table = table[key]
    table[path[-1]] = value
    try:
        assert parse_site(tomli_w.dumps(document)).name
    except SiteError as error:
        assert all(": " in problem for problem in error.problems)


def test_the_manual_names_every_key_and_its_example_loads():
    manual = (ROOT / "docs/site-file.md").read_text()
    models = [Site, *(model for module in (field, services) for model in vars(module).values() if _is_table(model))]
    keys = {each.alias or name for model in models for name, each in model.model_fields.items()}
    assert {key for key in keys if not re.search(rf"`\[?{key}(\.NAME)?\]?`", manual)} == set()
    assert parse_site('name = "x"\n' + re.search(r"```toml(.*?)```", manual, re.DOTALL)[1]).laterals["east-40"].fall


def _is_table(model):
    return isinstance(model, type) and issubclass(model, Section)
