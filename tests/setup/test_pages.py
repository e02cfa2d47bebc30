"""The set-up pages in Chromium, 360 px wide and by keyboard, from an empty folder to a verdict."""

import json
import re
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect, sync_playwright

from dripcore.site import load_site, parse_site
from simulators import Farm, Simulator, parse_scenario
from tests.setup.support import Installer, setting_up, time_lapse, webhook
from tests.support.farms import DAY, ROOT
from tests.support.processes import need

STATIC = ROOT / "dripwatch/setup/static"
expect.set_options(timeout=60_000)

IN_THE_GROUND = """name = "truth"
tapes.t = { spacing = "30 cm", rated_flow = "1.3 L/h", rated_pressure = "1 bar", inner_diameter = "16 mm" }
buses.b.port = "tty"
laterals.a = { tape = "t", length = "40 m", head = "g.ch1", tail = "g.ch2", meter = "m.total" }
devices.m = { bus = "b", address = 2, profile = "tuf-2000m" }
[devices.g]
bus = "b"
address = 1
profile = "waveshare-analog-8ch"
points.ch1.range = ["0 bar", "2.5 bar"]
points.ch2.range = ["0 bar", "2.5 bar"]
"""
ON_THE_AIR = """name = "truth"
[devices.node]
bus = "air"
profile = "chirpstack"
topic = "application/7/device/a840/event/up"
reports_every = "0.5 s"
points.pressure.unit = "kPa"
"""
COMMERCIAL = """name = "truth"
timezone = "Europe/Madrid"
tapes.t = { spacing = "12 in", rated_flow = "0.22 gpm per 100 ft", rated_pressure = "8 psi", inner_diameter = "7/8 in" }
stations.pump-1 = {}
zones.zone-1 = { station = "pump-1", tape = "t", length = "1000 ft", laterals = 80 }
zones.zone-2 = { station = "pump-1", tape = "t", length = "1000 ft", laterals = 80 }
"""
IN_TURN = "".join(
    f'[[irrigations]]\nzone = "zone-{number}"\nat = "{6 * number} h"\nduration = "3 h"\nevery = "1 d"\n'
    for number in (1, 2)
)


@pytest.fixture(scope="module")
def browser():
    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=need("chromium"), args=quiet)


@contextmanager
def at_the_pages(browser, tmp_path):
    """In the empty folder `farm`. Fails on a script's error, an outside request, or a secret sent back."""
    (tmp_path / "farm").mkdir()
    with setting_up(tmp_path / "farm/site.toml") as (_, home):
        wrongs = []
        page = browser.new_page(viewport={"width": 360, "height": 740}, timezone_id="Europe/Madrid")
        page.set_default_timeout(60_000)
        page.on("pageerror", wrongs.append)
        page.on("request", lambda request: request.url.startswith((home, "data:")) or wrongs.append(request.url))
        page.goto(home)
        try:
            yield Installer(page), page
        except Exception:
            print(page.locator("body").inner_text(), wrongs)
            raise
        assert "s3cret" not in page.request.get(f"{home}setup/api/state").text()
        page.close()
        assert wrongs == []


def test_from_an_empty_folder_to_a_first_verdict(browser, tmp_path):
    (tmp_path / "truth.toml").write_text(IN_THE_GROUND)
    with (
        time_lapse() as hurry,
        Simulator(tmp_path / "truth.toml") as farm,
        webhook() as (hook, received),
        at_the_pages(browser, tmp_path) as (you, page),
    ):
        you.type("Name", "home")
        you.look("1-farm")
        you.press("Next")

        you.type("Another port or address", farm.ports["b"])
        you.press("Add a connection")
        you.press("Find devices")
        you.press("Add address 1")
        you.choose("Model", "waveshare-analog-8ch", "device-1")
        for channel in ("ch1", "ch2"):
            you.press(f"Add {channel}")
            you.type("Top of its range, at 20 mA", "2.5", f"device-1.{channel}")
        you.press("Add address 2")
        you.choose("Model", "tuf-2000m", "device-2")
        shown = page.get_by_role("group", name="device-1.ch1").locator("output").inner_text()
        assert float(shown.removesuffix(" bar")) == pytest.approx(farm.truth("a").head / 10.197, abs=0.02)
        expect(page.get_by_role("group", name="device-2.total").locator("output")).to_contain_text(" L")
        you.look("2-devices")
        # A verdict takes minutes of running. The time-lapse needs faster polls; a user does not, so no step counts.
        page.get_by_role("group", name="bus-1").get_by_text("More settings").press("Enter")
        Installer(page).type("Read every", "0.1")
        you.press("Next")

        you.press("Add a tape")
        expect(page.get_by_label("Emitter spacing", exact=True)).to_be_focused()
        for label, figure in (
            ("Emitter spacing", "30"),
            ("Inside diameter", "16"),
            ("Rated flow", "1.3"),
            ("Rated pressure", "1"),
        ):
            you.type(label, figure)
        you.look("3-tape")
        you.press("Next")

        you.press("Add a lateral")
        you.type("Length of a lateral", "40")
        you.choose("Gauge at the start", "device-1.ch1")
        you.choose("Gauge at the end", "device-1.ch2")
        you.choose("Water meter", "device-2.total")
        expect(page.get_by_text(re.compile(r"should give 17\d\sL/h"))).to_be_visible()
        you.look("4-field")
        you.press("Next")

        you.press("Add a notice")
        you.type("Where to send", hook)
        you.press("Send a test")
        expect(page.get_by_text("The service took it.")).to_be_visible()
        assert [notice["title"] for notice in received] == ["home: test"]
        you.look("5-notices")
        you.press("Next")

        assert list((tmp_path / "farm").iterdir()) == []
        you.press("Save and start")
        expect(page.get_by_text("Saved, and watching.")).to_be_visible()
        hurry(50)
        expect(page.get_by_text(re.compile(r"Normal: 1[67]\d\sL/h"))).to_be_visible()
        you.look("6-start")
        assert you.steps == 31
        site = load_site(tmp_path / "farm/site.toml")
        assert (site.timezone, site.notices["phone-1"].url.reveal()) == ("Europe/Madrid", hook)

        # Later, while it runs: the gateway keeps its port, and a change is made on the same pages.
        you.press("2 Devices")
        expect(page.get_by_role("group", name="device-1.ch2").locator("output")).to_contain_text("bar")
        expect(page.get_by_text("Watching is paused")).to_be_hidden()
        you.press("3 Tape")
        you.choose("Unit of: Inside diameter", "in")
        expect(page.get_by_text('did you mean "16 mm"?')).to_be_visible()
        you.press("中文")
        expect(page.get_by_text('是否应为 "16 mm"？')).to_be_visible()
        you.look("7-slip-in-chinese")
        you.type("内径", "5/8")
        you.press("6 启动")
        you.press("保存更改")
        expect(page.get_by_text("已保存，正在监测。")).to_be_visible()
        you.look("8-start-in-chinese")
        assert load_site(tmp_path / "farm/site.toml").tapes["tape-1"].inner_diameter == pytest.approx(0.015875)
        assert load_site(tmp_path / "farm/site.toml.bak") == site
        you.press("打开仪表板")
        expect(page.locator("header")).to_contain_text("home")


def test_a_station_and_zones_with_a_radio_gauge_a_spreadsheet_and_a_loggers_file(browser, tmp_path, mosquitto):
    broker = f"mqtt://127.0.0.1:{mosquitto.port}"
    (tmp_path / "truth.toml").write_text(f'buses.air.port = "{broker}"\n{ON_THE_AIR}')
    (tmp_path / "rows.csv").write_text("Row;Block;Length (ft)\nsentinel;zone-1;990\n")
    log = tmp_path / "log.csv"
    Farm(parse_site(COMMERCIAL), parse_scenario(IN_TURN)).write_log(log, 2 * DAY, 120, skip_rest=True)
    header, _, rows = log.read_text().partition("\n")
    columns = header.split(",")
    meter = next(index for index, column in enumerate(columns) if column.startswith("pump-1 meter"))
    log.write_text(",".join([*columns[:meter], "CH7", *columns[meter + 1 :]]) + "\n" + rows)
    with Simulator(tmp_path / "truth.toml") as farm, at_the_pages(browser, tmp_path) as (you, page):
        farm.set_value("node.pressure", 7.0307)
        you.choose("Units", "us")
        you.press("Next")
        you.type("Another port or address", broker)
        you.press("Add a connection")
        you.press("Listen for sensors")
        page.get_by_role("button", name=re.compile(r"Add .*pressure = 68")).press("Enter")
        you.choose("Unit that it sends", "kPa")
        expect(page.get_by_role("group", name="sensor-1.pressure")).to_contain_text("= 10 psi")
        you.look("9-radio")
        you.press("Next")

        you.press("Add a tape")
        for label, figure in (
            ("Emitter spacing", "12"),
            ("Inside diameter", "7/8"),
            ("Rated flow", "0.22"),
            ("Rated pressure", "8"),
        ):
            you.type(label, figure)
        you.press("Next")
        you.press("Add a station")
        you.press("Add a zone")
        you.type("Length of a lateral", "1000")
        you.type("Number of laterals", "80")
        you.choose("Gauge at the end", "sensor-1.pressure")
        expect(page.get_by_text(re.compile(r"should give 16\d\.\d\sgpm at 8.0\spsi"))).to_be_visible()
        you.press("Add a zone")
        expect(page.get_by_role("group", name="zone-2").get_by_label("Number of laterals")).to_have_value("80")
        you.upload("from a spreadsheet", tmp_path / "rows.csv")
        expect(page.get_by_text("Laterals read: 1")).to_be_visible()
        you.look("10-zones")

        you.press("6 Start")
        you.press("Save and start")
        you.upload("a logger's own export", log)
        expect(page.get_by_text(re.compile("not read.*CH7")).first).to_be_visible()
        page.get_by_text("Say how to read it").press("Enter")
        you.choose(f"Column {meter + 1}", "pump-1.meter")
        you.type(f"Unit of column {meter + 1}", "m3")
        you.press("Read it again")
        you.press("Keep these results")
        expect(page.get_by_text("Kept. The dashboard shows it now.")).to_be_visible()
        expect(page.get_by_role("listitem").filter(has_text=re.compile(r"zone-2 Normal: \d+\.\d\sgpm"))).to_be_visible()
        expect(page.get_by_text(re.compile(r"Last measured at 2\d\d\.\d\sgpm"))).to_be_visible()
        you.look("11-logger")
    site = load_site(tmp_path / "farm/site.toml")
    assert (site.units, site.zones_of("pump-1"), site.laterals["sentinel"].tape) == (
        "us",
        ["zone-1", "zone-2"],
        "tape-1",
    )


def test_every_sentence_has_its_chinese():
    scripts = "".join(path.read_text() for path in STATIC.rglob("*.js"))
    english = {json.loads(text) for text in re.findall(r'\bt\(("(?:[^"\\]|\\.)*")', scripts)}
    chinese = json.loads((STATIC / "zh.json").read_text())
    assert english == chinese.keys()
    assert all(set(re.findall(r"{\w+}", key)) == set(re.findall(r"{\w+}", text)) for key, text in chinese.items())
