"""The dashboard in Chromium, at a phone's width and a desktop's."""

import re
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect, sync_playwright

from analytics.worker.importing import import_samples
from dripwatch.web.server import WebServer
from tests.support.farms import CONFIG, fault, make_site, season
from tests.support.processes import free_port, need, running, wait_for

WIDTHS = {"phone": 375, "desktop": 1280}
MARKUP = '<img src=x onerror="alert(1)">/&'
expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def browser():
    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=need("chromium"), args=quiet)


@contextmanager
def visiting(browser, url, width):
    """Fails on any console error or outside request."""
    page, wrongs = browser.new_page(viewport={"width": width, "height": 800}), []
    page.set_default_timeout(60_000)
    page.on("console", lambda message: message.type == "error" and wrongs.append(message.text))
    page.on("pageerror", wrongs.append)
    page.on("request", lambda request: request.url.startswith((url, "data:")) or wrongs.append(request.url))
    page.goto(url)
    yield page
    found = wrongs.copy()
    page.close()
    assert found == []


def fits(page):
    return page.evaluate("document.documentElement.scrollWidth <= innerWidth")


@pytest.fixture
def dashboard(tmp_path):
    site = make_site(tmp_path, names=["A", MARKUP], top='dashboard.listen = "127.0.0.1:0"\ntimezone = "Asia/Shanghai"')
    import_samples(site, season(site, fault("leak", lateral=MARKUP), interval=60)[1])
    with WebServer(site) as server:
        yield server.url


@pytest.mark.timeout(420)
def test_cause_a_leak_see_where_to_dig_and_acknowledge_it(browser, tmp_path):
    port, log = free_port(), tmp_path / "log"
    with running(log, "demo", "--port", port, "--broker-port", 0):
        wait_for(lambda: "Dashboard:" in log.read_text(), "the demo", 120)
        url = f"http://127.0.0.1:{port}/"
        with (
            visiting(browser, url, WIDTHS["phone"]) as phone,
            visiting(browser, url, WIDTHS["desktop"]) as desktop,
        ):
            truths = {}
            for page, lateral in ((phone, "w18-2"), (desktop, "w18-3")):
                expect(page.get_by_text("8 of 8 laterals are watering now.")).to_be_visible()
                page.get_by_label("Lateral").select_option(lateral)
                with page.expect_response("**/demo/faults") as reply:
                    page.get_by_role("button", name="Cause a leak").click()
                truths[page, lateral] = reply.value.json()["position_m"]
            for (page, lateral), truth in truths.items():
                card = page.locator("article", has_text=f"{lateral} is leaking")
                expect(card).to_be_visible(timeout=240_000)
                card.get_by_role("link").click()
                dig, low, high = map(int, re.findall(r"\d+", page.locator(".dig").inner_text()))
                assert low <= dig <= high
                assert abs(dig - truth) < 15
                expect(page.locator("canvas")).to_have_count(3)
                page.get_by_role("button", name="Acknowledge").click()
                expect(page.locator("article")).to_contain_text("Acknowledged")
                assert fits(page)
            desktop.get_by_role("link", name="System").click()
            expect(desktop.locator("tr", has_text="meter-w1-1")).to_contain_text("Working")
        wait_for(lambda: "w2-1 is leaking" in log.read_text(), "the scenario's own leak, in the terminal")


@pytest.mark.parametrize("device", WIDTHS)
def test_a_field_test_and_a_survey(browser, dashboard, device):
    with visiting(browser, dashboard, WIDTHS[device]) as page:
        page.get_by_role("link", name="Field test").click()
        page.get_by_label("Head pressure").fill("10")
        page.get_by_label("Tail pressure").fill("9")
        for run in (1, 2, 3):
            page.get_by_role("button", name=f"Start run {run}").click()
            page.get_by_role("button", name=re.compile(r"Stop · (?!0\.[01])")).click()
            expect(page.get_by_label(f"Run {run} (s)")).not_to_have_value("")
            page.get_by_label(f"Run {run} (s)").fill("22")
        page.get_by_role("button", name="Get the verdict").click()
        expect(page.get_by_role("status")).to_contain_text("Clog")
        page.get_by_role("button", name="Store it").click()
        expect(page.get_by_text("Stored.")).to_be_visible()
        (stored,) = page.request.get(f"{dashboard}api/v1/field-tests").json()
        assert (stored["runs"], stored["reduction_pct"]) == (3, pytest.approx(22.1, abs=0.1))
        page.get_by_label("File").set_input_files(CONFIG / "methods/niu-2015-emitters.csv")
        page.get_by_label("Design flow").fill("1.11")
        page.get_by_role("button", name="Upload").click()
        expect(page.get_by_text("91 / 275")).to_be_visible()
        expect(page.get_by_label("Map of the emitters")).to_be_visible()
        assert fits(page)


def test_a_large_farm_is_drawn_to_its_end_on_scrolling(browser, tmp_path):
    site = make_site(tmp_path, names=[f"L{n}" for n in range(200)], top='dashboard.listen = "127.0.0.1:0"')
    with WebServer(site) as server, visiting(browser, server.url, WIDTHS["phone"]) as page:
        expect(page.locator("a.lateral")).to_have_count(150)
        page.keyboard.press("End")
        expect(page.locator("a.lateral")).to_have_count(200)


@pytest.mark.parametrize("device", WIDTHS)
def test_markup_stays_text_old_data_is_marked_and_every_page_speaks_chinese(browser, dashboard, device):
    with visiting(browser, dashboard, WIDTHS[device]) as page:
        expect(page.get_by_text("Old data")).to_be_visible()
        expect(page.locator("article")).to_contain_text("Raised 2026-06-05 06:")
        page.locator("a.lateral", has_text=MARKUP).click()
        expect(page.locator("h1")).to_have_text(MARKUP)
        page.once("dialog", lambda dialog: dialog.accept(MARKUP))
        page.get_by_role("button", name="Log a repair").last.click()
        expect(page.locator("td", has_text=MARKUP)).to_be_visible()
        page.get_by_role("button", name="US units").click()
        expect(page.locator(".dig")).to_contain_text("ft from the head")
        page.get_by_role("button", name="中文").click()
        for tab, text in (
            ("农场", "有 1 项需要处理"),
            ("告警", "正在漏水"),
            ("系统", "分析程序尚未运行"),
            ("报告", "下载 CSV"),
        ):
            page.get_by_role("navigation").get_by_role("link", name=tab).click()
            expect(page.locator("main")).to_contain_text(text)
            assert (page.locator("main img").count(), fits(page)) == (0, True)
        expect(page.frame_locator("iframe").locator("body")).to_contain_text(MARKUP)
        with page.expect_download() as download:
            page.get_by_role("link", name="灌水", exact=True).click()
        assert download.value.path().read_text(encoding="utf-8-sig").count("\n") == 13
