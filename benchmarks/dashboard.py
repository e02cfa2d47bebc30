"""In Chromium: the farm page with 1,000 laterals, a whole season's chart, and how soon a reading shows."""

import time
from datetime import datetime
from statistics import median, quantiles

from playwright.sync_api import sync_playwright

from analytics.results import Irrigation, Measurement
from analytics.worker.offline import in_place_of_worker
from benchmarks.common import cycles_like, scratch, timed, write_farm
from dripcore.site import load_site
from simulators import Simulator
from tests.support.farms import DAY, fault, make_site, season
from tests.support.processes import free_port, need, running, wait_for
from tests.support.servers import Mosquitto


def fill(site):
    """Five irrigations for all, one in fifty leaking; for L0 also 180 days of 8 h, measured every 2 minutes."""
    sound, leaking = (season(make_site(), faults, days=5, interval=120)[1] for faults in ("", fault("leak")))
    shift = time.time() - sound[-1].time
    with in_place_of_worker(site) as processor, processor.commit(checkpoint=True):
        for pair in zip(sound, leaking, strict=True):
            for good, bad in zip(*(cycles_like(sample, 1000, shift) for sample in pair), strict=True):
                processor.touch(processor.engine.feed_readings(good.readings[:-3] + bad.readings[-3:]))
        for start in (time.time() - day * DAY for day in range(6, 186)):
            flows = {
                "flow_timed_lph": 400 + start % 7,
                "flow_cumulative_lph": 400.0,
                "theoretical_lph": 410.0,
                "reduction_pct": 2.0,
            }
            processor.record(
                Measurement(lateral="L0", time=start + 120 * n, head_m=10.0, tail_m=9.0, flow_lph=400.0, **flows)
                for n in range(240)
            )
            processor.record([Irrigation(lateral="L0", start=start, end=start + 8 * 3600, **flows)])


def page_loads(browser, folder):
    port = free_port()
    site_file = write_farm(folder, 1000, f'dashboard.listen = "127.0.0.1:{port}"')
    fill(load_site(site_file))
    with running(folder / "log", "dashboard", site_file, quiet=True):
        wait_for(lambda: "Running" in (folder / "log").read_text())

        def load(route, ready):
            page = browser.new_page()  # with an empty cache
            page.add_init_script("localStorage.setItem('days', 365)")
            page.wait_for_timeout(500)  # for the browser's own start-up
            seconds = timed(lambda: (page.goto(f"http://127.0.0.1:{port}/#/{route}", wait_until="commit"), ready(page)))
            page.close()
            return seconds

        def whole_season(page):
            page.wait_for_function("() => document.querySelectorAll('canvas').length == 3")
            assert page.evaluate("document.querySelector('[aria-pressed=true]').textContent") == "Season"

        def farm(page):
            """It has all 1,000 states, and draws the first 150; the rest are drawn on scrolling."""
            page.wait_for_function("() => document.querySelector('a.lateral')?.offsetHeight")

        print(f"The farm page, 1,000 laterals: {median(load('', farm) for _ in range(7)):.2f} s")
        print(
            "A lateral's page and its season of 43,200 measurements: "
            f"{median(load('lateral/L0', whole_season) for _ in range(7)):.2f} s"
        )


def latency(browser, folder, broker):
    """From the last unit's reading, which ends the cycle, to the open page having it."""
    port, seen = free_port(), {}
    top = f'mqtt.url = "{broker.url}"\ndashboard.listen = "127.0.0.1:{port}"'
    site_file = write_farm(folder, 50, top, port=f"tcp://127.0.0.1:{free_port()}", interval="1 s")
    with Simulator(site_file), running(folder / "log", "run", site_file, quiet=True):
        wait_for(lambda: "Running" in (folder / "log").read_text())

        def note(reply):
            if "api/v1/farm" in reply.url and (stamp := reply.json()["zones"][-1]["laterals"][-1]["time"]):
                seen.setdefault(stamp, time.time() - datetime.fromisoformat(stamp).timestamp())

        page = browser.new_page()
        page.on("response", note)
        page.goto(f"http://127.0.0.1:{port}/")
        page.wait_for_timeout(205_000)
        page.remove_listener("response", note)
    delays = list(seen.values())[3:]
    print(
        f"Reading to dashboard, {len(delays)} cycles of 50 laterals: "
        f"median {median(delays):.2f} s, 99th percentile {quantiles(delays, n=100)[98]:.2f} s"
    )


def main():
    with scratch() as folder, Mosquitto(folder / "broker") as broker, sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=need("chromium"),
            args=["--disable-background-networking", "--disable-component-update"],
        )
        page_loads(browser, folder / "large")
        latency(browser, folder / "live", broker)


if __name__ == "__main__":
    main()
