"""The gateway, worker and dashboard of a site that is being set up: started, restarted, and held for a while."""

import logging
import threading
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Literal

from starlette.types import ASGIApp

from analytics.store.records import Records
from dripcore.errors import DripwatchError
from dripcore.service import Service, Trouble
from dripcore.site import Site
from dripcore.site.services import Mqtt
from dripwatch import process, wiring
from dripwatch.broker import embedded_broker
from dripwatch.web.server import make_app

log = logging.getLogger(__name__)

Part = Literal["worker", "gateway", "dashboard"]
_PARTS: tuple[Part, ...] = ("worker", "gateway", "dashboard")
_RETRY_S = 10.0


class Watch:
    def __init__(self, broker_port: int) -> None:
        self.site: Site | None = None
        self.dashboard: ASGIApp | None = None
        self._broker_port, self._lasting = broker_port, ExitStack()
        self._embedded: Mqtt | None = None
        self._running: dict[Part, tuple[ExitStack, list[Service]]] = {}
        self._holds: Counter[Part] = Counter()
        self._trouble = Trouble(log, "Watching again")
        self._retry_at = 0.0
        self._lock = threading.RLock()

    @property
    def problem(self) -> str | None:
        """Why a part could not be started."""
        return self._trouble.problem

    def is_running(self, part: Part) -> bool:
        return part in self._running

    def own_broker(self) -> Mqtt:
        """It outlives restarts, and so do its subscribers."""
        with self._lock:
            if self._embedded is None:
                self._embedded = self._lasting.enter_context(embedded_broker(self._broker_port))
                log.info("Started a broker at %s", self._embedded.url)
            return self._embedded

    def start(self, site: Site | None) -> None:
        with self._lock:
            for part in reversed(_PARTS):
                self._stop(part)
            self.site = site
            self._settle()

    @contextmanager
    def holding(self, part: Part) -> Iterator[None]:
        """Stop one part meanwhile, to free its serial ports or its history."""
        with self._lock:
            self._holds[part] += 1
            self._stop(part)
        try:
            yield
        finally:
            with self._lock:
                self._holds[part] -= 1
                self._settle()

    def tend(self) -> None:
        """Raises if a service has died, as `run` does, so that the supervisor starts all afresh."""
        with self._lock:
            process.check_alive([service for _, services in self._running.values() for service in services])
            if self.problem and time.monotonic() >= self._retry_at:
                self._settle()

    def close(self) -> None:
        self.start(None)
        self._lasting.close()

    def _stop(self, part: Part) -> None:
        if part == "dashboard":
            self.dashboard = None
        if part in self._running:
            self._running.pop(part)[0].close()

    def _settle(self) -> None:
        problems = []
        for part in _PARTS:
            if self.site is None or part in self._running or self._holds[part]:
                continue
            try:
                with ExitStack() as stack:
                    services = self._begin(part, self.site, stack)
                    self._running[part] = stack.pop_all(), services
            except (DripwatchError, OSError) as error:
                problems.append(str(error))
        self._retry_at = time.monotonic() + _RETRY_S
        self._trouble.set("; ".join(dict.fromkeys(problems)) or None)

    def _begin(self, part: Part, site: Site, stack: ExitStack) -> list[Service]:
        if part == "worker":
            return wiring.worker(site, stack, site.mqtt or self.own_broker())
        if part == "gateway":
            return wiring.gateway(site, stack, site.mqtt or self.own_broker()) if site.devices else []
        stack.enter_context(Records(site, create=True))  # held open, so that SQLite keeps its log between requests
        closing = threading.Event()
        stack.callback(closing.set)
        self.dashboard = app = make_app(site, closing)
        app.state.has_setup = True
        return []
