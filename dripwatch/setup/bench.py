"""The installer's tools: searching for devices, and live values. They borrow a port from the gateway if they must."""

import threading
import time
from contextlib import AbstractContextManager, ExitStack, nullcontext
from dataclasses import dataclass, field

from analytics.store.records import Records
from daq import commissioning
from dripcore.readings import Reading
from dripcore.site import Bus, Site
from dripwatch.setup.search import Search
from dripwatch.setup.watch import Watch

_UNWATCHED_S = 15.0  # with no page asking, a borrowed port goes back


@dataclass
class Values:
    readings: dict[str, Reading] = field(default_factory=dict)
    retained: dict[str, Reading] = field(default_factory=dict)
    problems: list[str] = field(default_factory=list)


class Bench:
    def __init__(self, watch: Watch) -> None:
        self.search: Search | None = None
        self._watch = watch
        self._live: commissioning.LiveValues | None = None
        self._live_site: Site | None = None
        self._live_stack = ExitStack()
        self._asked_at = 0.0
        self._lock = threading.RLock()

    def start_search(self, name: str, bus: Bus, protocol: str, last_address: int, thorough: bool) -> None:
        with self._lock:
            self.end_search()
            if bus.transport != "mqtt":
                self._end_live()
            self.search = Search(name, bus, protocol, last_address, thorough, self._borrowed([bus]))

    def end_search(self) -> None:
        if self.search:
            self.search.stop()

    def _is_scanned(self, bus: Bus) -> bool:
        search = self.search
        return bus.transport != "mqtt" and search is not None and search.is_running and search.bus.port == bus.port

    def values(self, site: Site) -> Values:
        """What the gateway already reads comes from the history. Other buses are read here, while a page asks."""
        with self._lock:
            self._asked_at = time.monotonic()
            watched = self._watch.site
            buses = {name: bus for name, bus in site.buses.items() if site.devices_on(name)}
            changed = [name for name in buses if watched is None or _hardware(watched, name) != _hardware(site, name)]
            self._read_live(site, [name for name in changed if not self._is_scanned(buses[name])])
            found = Values()
            if watched and len(changed) < len(buses):
                with Records(watched, create=True) as records:
                    stored = records.latest_readings()
                unchanged = {name for name, device in site.devices.items() if device.bus not in changed}
                found.readings = {name: each for name, each in stored.items() if each.device in unchanged}
            if self._live:
                found = Values(found.readings | self._live.latest(), self._live.retained(), self._live.problems())
            return found

    def _read_live(self, site: Site, names: list[str]) -> None:
        buses = {name: site.buses[name] for name in names}
        devices = {name: device for name, device in site.devices.items() if device.bus in buses}
        if self._live_site and (self._live_site.buses, self._live_site.devices) == (buses, devices):
            return
        with ExitStack() as stack:
            stack.enter_context(self._borrowed(list(buses.values())))  # first, so the gateway does not start between
            self._end_live()
            if buses:
                wanted = site.model_copy(update={"buses": buses, "devices": devices})
                self._live = stack.enter_context(commissioning.LiveValues(wanted))
                self._live_site, self._live_stack = wanted, stack.pop_all()

    def _end_live(self) -> None:
        self._live = self._live_site = None
        self._live_stack.close()

    def _borrowed(self, buses: list[Bus]) -> AbstractContextManager[None]:
        watched = self._watch.site
        polled = {bus.port for bus in watched.buses.values() if bus.transport != "mqtt"} if watched else set()
        return self._watch.holding("gateway") if any(bus.port in polled for bus in buses) else nullcontext()

    def tend(self) -> None:
        with self._lock:
            if time.monotonic() - self._asked_at > _UNWATCHED_S:
                self._end_live()

    def release(self) -> None:
        """Let go of every port."""
        with self._lock:
            self.end_search()
            self._end_live()


def _hardware(site: Site, bus: str) -> object:
    return site.buses.get(bus), site.devices_on(bus)
