from contextlib import contextmanager

import httpx

from dripwatch.web.server import WebServer


@contextmanager
def serving(site):
    with WebServer(site) as server, httpx.Client(base_url=server.url, timeout=60, trust_env=False) as client:
        yield client


@contextmanager
def visiting(browser, url, width, route=""):
    """Fails on any script error or outside request."""
    page, wrongs = browser.new_page(viewport={"width": width, "height": 800}), []
    page.set_default_timeout(60_000)
    page.on(
        "console", lambda said: said.type == "error" and "status of 400" not in said.text and wrongs.append(said.text)
    )
    page.on("pageerror", wrongs.append)
    page.on("request", lambda request: request.url.startswith((url, "data:")) or wrongs.append(request.url))
    page.goto(f"{url}#/{route}")
    yield page
    found = wrongs.copy()
    page.close()
    assert found == []


def fits(page):
    return page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def tab_to(page, text):
    for _ in range(80):
        page.keyboard.press("Tab")
        if page.evaluate("document.activeElement.textContent").strip() == text:
            return
    raise AssertionError(f"the keyboard does not reach {text}")
