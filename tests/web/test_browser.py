"""The dashboard in Chromium, on a small phone and a desktop. The tests share one browser."""

import re
import time
from urllib.parse import quote

import pytest
from playwright.sync_api import expect, sync_playwright

from analytics.store.slate import Slate
from analytics.worker.importing import import_samples
from dripwatch.web.server import WebServer
from tests.support.farms import CONFIG, DAILY, DAY, fault, make_site, season
from tests.support.processes import free_port, need, running, wait_for
from tests.web.made_up import MARKUP, fill_with_everything, make_farm, show_worker_alive, sound_statuses, store
from tests.web.serving import fits, tab_to, visiting

PHONE, DESKTOP = 360, 1280
METRIC = re.compile(r"\d\s(m|m³|m3|mm|L|ha)\b|\((m|L|m³|mm)\b")
JARGON = re.compile(r"\b(UR|Cu|Ru|DU|Rq|[Rr]eduction|factor|[Hh]ead|[Tt]ail)\b")
PAGES = {  # and the last thing that each draws
    "": ".station",
    f"lateral/{quote(MARKUP, safe='')}": "canvas",
    "zone/east": "canvas",
    "zone/plot": ".lateral",
    "station/well": "canvas",
    "alerts": ".advice",
    "test": "form",
    "system": ".figures",
}
TWO_FLOWS = b"lateral,emitter,flow (L/h),flow (gph)\nA,1,1.0,0.3\nA,2,1.1,0.2\n"
expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def browser():
    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=need("chromium"), args=quiet)


def go(page, route):
    """Waits until the last page's parts have given way to this one's."""
    page.evaluate("document.querySelectorAll('main > *').forEach(part => part.dataset.old = 1)")
    page.evaluate("route => location.hash = `/${route}`", route)
    expect(page.locator(f"main > :not([data-old]) {PAGES[route]}").first).to_be_visible()


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    site = make_farm(tmp_path_factory.mktemp("browser"))
    fill_with_everything(site)
    with WebServer(site) as server:
        yield site, server.url


@pytest.fixture
def farm(served):
    show_worker_alive(served[0])
    return served[1]


def test_the_farm_is_drawn_as_the_water_flows(browser, farm):
    with visiting(browser, farm, DESKTOP) as page:
        expect(page.locator(".summary")).to_contain_text(
            "3 sound · 3 with a fault · 2 suspect · 1 still learning · 1 silent"
        )
        expect(page.locator(".station a:is(h2 > a, h3 > a), .station .lateral b")).to_have_text(
            ["well", "north", "row-1", "row-2", "south", "east", "west", "orchard"]
        )
        expect(page.locator(".zone.running h3")).to_have_text(["north"])
        expect(page.locator(".station > .card")).to_contain_text(re.compile(r"Loses 3.00\sm.*season12.0\sm³", re.S))
        expect(page.locator(".zone", has_text="≈").locator("h3")).to_have_text(["east", "west"])
        expect(page.locator(".zone", has_text="west")).to_contain_text("≈ 480.0 m³ (24.0 mm)")
        expect(page.locator("a.lateral", has_text="row-2")).to_contain_text("Gives 12 % less water than it should")
        page.locator(".suspects").get_by_role("link", name="west").click()
        expect(page.locator("main .badge").first).to_contain_text("Clog suspected")


def test_a_simulated_zones_leak_is_found_on_the_page(browser, tmp_path):
    zone = '{ station = "well", tape = "t", length = "100 m", laterals = 80 }'
    top = f'dashboard.listen = "127.0.0.1:0"\nstations.well = {{}}\nzones.west = {zone}\nzones.east = {zone}'
    site, in_turn = make_site(tmp_path, names=(), top=top), f'{DAILY}duration = "1 h"\nat_once = 1\n'
    one_meter = '[instruments]\nzones = ["head", "tail"]\n'
    import_samples(site, season(site, fault("leak", zone="east"), 6, 60, one_meter, in_turn)[1])
    with WebServer(site) as server, visiting(browser, server.url, PHONE) as page:
        expect(page.locator(".summary h1")).to_have_text("1 thing needs attention")
        expect(page.locator(".zone", has=page.locator(".badge", has_text="Leak")).locator("h3")).to_have_text(["east"])
        page.locator("article").get_by_role("link", name="east").click()
        expect(page.locator("article")).to_contain_text("east is leaking")
        expect(page.get_by_label("Water by day").locator("tbody tr")).to_have_count(6)
        expect(page.locator("canvas")).to_have_count(3)
        assert fits(page)


def test_every_page_fits_a_phone_in_plain_words_us_units_and_both_languages(browser, farm):
    with visiting(browser, farm, PHONE, "report") as page:
        page.get_by_role("button", name="US units").click()
        for route in PAGES:
            go(page, route)
            text = page.locator("main").inner_text()
            assert (METRIC.search(text), JARGON.search(text), fits(page)) == (None, None, True), route
            assert page.locator("main img").count() == 0
        page.get_by_role("button", name="中文").click()
        expect(page.locator("h1")).to_have_text("系统")
        for route in PAGES:
            go(page, route)
            text = page.locator("main").inner_text().replace(MARKUP, "")
            assert (re.search(r"[a-z]+ [a-z]+ [a-z]+|undefined|NaN", text), fits(page)) == (None, True), route
        page.get_by_role("navigation").get_by_role("link", name="报告").click()
        expect(page.frame_locator("iframe").locator("body")).to_contain_text(MARKUP)
        page.get_by_label("数据对象").select_option("zones")
        with page.expect_download() as download:
            page.get_by_role("link", name="灌水", exact=True).click()
        assert download.value.path().read_text(encoding="utf-8-sig").count("\n") == 1 + 5 * 6


def test_green_is_shown_only_while_all_is_judged_lately_and_sound(browser, tmp_path):
    site, now = make_farm(tmp_path, laterals={}), time.time()
    store(site, statuses := sound_statuses(site, now))
    with WebServer(site) as server, visiting(browser, server.url, PHONE) as page:
        expect(page.locator(".summary.good")).to_contain_text("Everything is sound")
        statuses["east"].judged_at, statuses["west"].reduction_pct = now - 20 * DAY, -15.0
        store(site, statuses)
        expect(page.locator(".summary.old")).to_contain_text("5 sound · 1 not being judged")
        expect(page.locator(".unwatched")).to_contain_text("east has not run lately")
        expect(page.locator(".zone:not(:has(.badge.good)) h3")).to_have_text(["east", "west"])
        store(site, sound_statuses(site, now))
        expect(page.locator(".summary.good")).to_be_visible()
        Slate(site, "health").wipe()
        expect(page.locator(".unwatched")).to_contain_text("The worker is not running")
        expect(page.locator(".summary.good")).to_have_count(0)
        show_worker_alive(site)
        expect(page.locator(".summary.good")).to_be_visible()
        page.route("**/api/v1/farm?*", lambda route: route.fulfill(status=400, json={"detail": "it broke"}))
        show_worker_alive(site)
        expect(page.locator(".summary.old")).to_contain_text("not known")
        expect(page.locator(".badge.good").first).to_have_css("color", "rgb(102, 102, 119)")


def test_work_and_a_baseline_are_logged_for_a_zone_by_keyboard_alone(browser, tmp_path):
    site = make_farm(tmp_path, laterals={}, top='units = "us"')
    with WebServer(site) as server, visiting(browser, server.url, PHONE) as page:
        expect(page.locator(".summary.old")).to_contain_text("Nothing is being judged")
        tab_to(page, "Skip to the content")
        page.keyboard.press("Enter")
        tab_to(page, "south")
        page.keyboard.press("Enter")
        expect(page.get_by_role("button", name="Log it")).to_be_enabled()
        tab_to(page, "FlushRepairNew tape")
        page.keyboard.press("ArrowUp")
        page.keyboard.press("Tab")
        page.keyboard.type(f"{MARKUP}\n")
        expect(page.locator(".works li")).to_contain_text(re.compile(f"Flush.*{re.escape(MARKUP)}"))
        tab_to(page, "Set it by hand")
        page.keyboard.press("Enter")
        expect(page.get_by_label("Flow (gpm)").last).to_be_visible()
        for value in ("14.2", "13", "176\n"):
            page.keyboard.press("Tab")
            page.keyboard.type(value)
        expect(page.locator("main")).to_contain_text("as set by hand")
        baseline = page.request.get(f"{server.url}api/v1/subjects/south").json()["baseline"]
        assert (baseline["head_m"], baseline["flow_lph"]) == pytest.approx((9.98, 39974), rel=0.001)


def test_a_field_test_and_a_survey(browser, farm):
    with visiting(browser, farm, PHONE, "test") as page:
        page.get_by_label("Pressure at the start").fill("10")
        page.get_by_label("Pressure at the end").fill("9")
        for run in (1, 2, 3):
            page.get_by_role("button", name=f"Start run {run}").click()
            page.get_by_role("button", name=re.compile(r"Stop · (?!0\.[01])")).click()
            expect(page.get_by_label(f"Run {run} (s)")).not_to_have_value("")
            page.get_by_label(f"Run {run} (s)").fill("22")
        page.get_by_role("button", name="Get the verdict").click()
        expect(page.get_by_text("Gives 22 % less water than it should")).to_be_visible()
        page.get_by_text("Technical terms").click()
        expect(page.get_by_text("Flow reduction rate, Rq 22.1 %")).to_be_visible()
        page.get_by_role("button", name="Store it").click()
        expect(page.get_by_text("Stored.")).to_be_visible()
        (stored,) = page.request.get(f"{farm}api/v1/field-tests").json()
        assert (stored["runs"], stored["reduction_pct"]) == (3, pytest.approx(22.1, abs=0.1))
        two_flows = {"name": "two.csv", "mimeType": "text/csv", "buffer": TWO_FLOWS}
        page.get_by_label("File", exact=True).set_input_files(two_flows)
        page.get_by_role("button", name="Upload").click()
        expect(page.get_by_role("alert")).to_contain_text("--column flow=")
        page.get_by_label("--column").fill("flow=#4")
        page.get_by_role("button", name="Upload").click()
        expect(page.locator(".understood")).to_contain_text('flow = "flow (gph)"')
        page.get_by_label("--column").clear()
        page.get_by_label("File", exact=True).set_input_files(CONFIG / "methods/niu-2015-emitters.csv")
        page.get_by_label("Design flow").fill("1.11")
        page.get_by_role("button", name="Upload").click()
        expect(page.get_by_text("91 / 275")).to_be_visible()
        expect(page.get_by_label("Map of the emitters")).to_be_visible()
        assert fits(page)


def test_a_large_farm_is_drawn_to_its_end_on_scrolling(browser, tmp_path):
    site = make_site(tmp_path, names=[f"L{n}" for n in range(200)], top='dashboard.listen = "127.0.0.1:0"')
    with WebServer(site) as server, visiting(browser, server.url, PHONE) as page:
        expect(page.locator("a.lateral")).to_have_count(150)
        page.keyboard.press("End")
        expect(page.locator("a.lateral")).to_have_count(200)


@pytest.mark.timeout(420)
def test_cause_a_leak_in_the_demo_see_where_to_dig_and_acknowledge_it(browser, tmp_path):
    port, log = free_port(), tmp_path / "log"
    with running(log, "demo", "--port", port, "--broker-port", 0):
        wait_for(lambda: "Dashboard:" in log.read_text(), "the demo", 120)
        with visiting(browser, f"http://127.0.0.1:{port}/", PHONE) as page:
            expect(page.locator("a.lateral", has_text="w18-2")).to_contain_text("Watering")
            page.get_by_label("What to break").select_option("w18-2")
            with page.expect_response("**/demo/faults") as reply:
                page.get_by_role("button", name="Cause a leak").click()
            card = page.locator("article", has_text="w18-2 is leaking")
            expect(card).to_be_visible(timeout=240_000)
            card.get_by_role("link").click()
            dig, low, high = map(int, re.findall(r"\d+", page.locator(".dig").inner_text()))
            assert low <= dig <= high
            assert abs(dig - reply.value.json()["position_m"]) < 15
            expect(page.locator("canvas")).to_have_count(3)
            page.get_by_role("button", name="Acknowledge").click()
            expect(page.locator("article")).to_contain_text("Acknowledged")
            page.get_by_role("link", name="System").click()
            expect(page.locator("tr", has_text="meter-w1-1")).to_contain_text("Working")
        wait_for(lambda: "w2-1 is leaking" in log.read_text(), "the scenario's own leak, in the terminal")
