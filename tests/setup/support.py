"""Running `dripwatch setup`, and using its pages as an installer does."""

import json
import os
import re
import threading
import time
from contextlib import closing, contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import pytest

from daq.clock import Clock
from dripwatch.setup.server import Application
from dripwatch.setup.session import Session
from dripwatch.web.server import HttpServer
from simulators import Simulator
from tests.support.processes import wait_for


def url_in(log):
    return wait_for(lambda: re.findall(r"Set-up is at (\S+)", log.read_text()), "the set-up's address")[-1]


@contextmanager
def setting_up(path):
    """In this process. Gives the session and its address."""
    with (
        closing(Session(path, "127.0.0.1:0", 0)) as session,
        HttpServer(Application(session), session.access) as server,
    ):
        yield session, server.url
        session.close()


@contextmanager
def time_lapse():
    """Gives a function to call with a speed. Time then passes so much faster for the simulator and for Dripwatch."""
    speeds = []  # emptied at the end, since a module that is imported meanwhile may keep a hurried clock

    def hurried(clock):
        return lambda *owner: clock(*owner) + sum((speed - 1) * (time.monotonic() - at) for speed, at in speeds)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Clock, "follow_step", lambda _: 0.0)
        for owner, name in ((time, "time"), (Simulator, "_now"), (Clock, "now")):
            patch.setattr(owner, name, hurried(getattr(owner, name)))
        try:
            yield lambda speed: speeds.append((speed, time.monotonic()))
        finally:
            speeds.clear()


@contextmanager
def webhook():
    """Gives its apprise URL, and the list of what it was sent."""
    received = []

    class Hook(BaseHTTPRequestHandler):
        def do_POST(self):
            received.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(200)
            self.end_headers()

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Hook) as server:
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        yield f"json://127.0.0.1:{server.server_port}/s3cret", received
        server.shutdown()


class Installer:
    """Presses, types and chooses by what the page says, and counts each as a step."""

    def __init__(self, page):
        self.page, self.steps = page, 0

    def _in(self, group):
        self.steps += 1
        return self.page.get_by_role("group", name=group, exact=True) if group else self.page

    def press(self, name, group=None):
        within = self._in(group)
        button, link = (within.get_by_role(role, name=name, exact=True) for role in ("button", "link"))
        button.or_(link).press("Enter")

    def type(self, label, text, group=None):
        field = self._in(group).get_by_label(label, exact=True)
        field.fill(text)
        field.press("Tab")

    def choose(self, label, value, group=None):
        self._in(group).get_by_label(label, exact=True).select_option(value)

    def upload(self, label, path):
        self._in(None).get_by_label(label).set_input_files(path)

    def look(self, name):
        """The page fits a phone, and each control has a name. With $PICTURES set, a picture goes there."""
        assert self.page.evaluate("document.documentElement.scrollWidth <= innerWidth")
        unnamed = "all => all.filter(one => !one.labels?.length && !one.ariaLabel && !one.textContent.trim()).length"
        assert self.page.locator("input, select, button, a").evaluate_all(unnamed) == 0
        if folder := os.environ.get("PICTURES"):
            self.page.screenshot(path=Path(folder, f"{name}.png"), full_page=True)
