"""A site's hardware, simulated in real time."""

import tempfile
import threading
import time
from functools import partial
from pathlib import Path
from typing import Self

import tomli_w

from dripcore.errors import InputError, suggestion
from dripcore.site import Bus, Device, Point, Site, load_site
from dripcore.site.services import is_loopback
from dripcore.site.toml_file import read_toml
from simulators.farm import Farm
from simulators.instruments.base import DeviceFault, Instrument, Trouble
from simulators.line import Truth
from simulators.ports import PseudoTerminal, TcpPort
from simulators.radio import RadioPort
from simulators.scenario import Scenario, parse_scenario
from simulators.wire import KINDS, Wire

ALWAYS_ON = '[[irrigations]]\nduration = "3650 d"\nfilled = true'
_IDLE_VALUES = {"pressure": 10.0, "flow": 360.0, "temperature": 20.0, "current": 12.0}
_LOGIN_KEYS = ("username", "password", "ca_file", "cert_file", "key_file")


def _idle(device: Device, name: str, point: Point) -> float:
    """An unremarkable value for a point that measures nothing of the farm."""
    if name == "battery" and device.battery_limit:
        return 1.3 * device.battery_limit
    return 0.0 if point.is_state else _IDLE_VALUES.get(point.dimension or "", 1.0)


class Simulator:
    """Serves every bus of a site file while it is open as a context manager.

    A bus is served where the site file says, if that is a loopback port or a free path outside /dev.
    Otherwise, or with `free_ports`, it moves, and `site_file` is a copy of the site that says where.
    With no scenario, everything is healthy and already running.
    """

    def __init__(
        self,
        site_file: Path | str,
        scenario: Scenario | None = None,
        *,
        free_ports: bool = False,
        reply_delay_s: float | None = None,
        start: float | None = None,
    ) -> None:
        self.site_file = Path(site_file)
        self.site: Site = load_site(site_file)
        self._scenario = scenario or parse_scenario(ALWAYS_ON)
        self.farm = Farm(self.site, self._scenario, start or time.time())
        self.ports: dict[str, str] = {}
        self._free_ports, self._reply_delay_s = free_ports, reply_delay_s
        self._epoch = time.time() - time.monotonic()
        self._lock = threading.RLock()
        self._copy: Path | None = None
        self._fixed: dict[str, float] = {}
        self._servers: dict[str, PseudoTerminal | TcpPort | RadioPort] = {}
        self._uses = {
            point: (name, role)
            for name, subject in self.site.subjects().items()
            for role, point in subject.instruments.items()
        }
        self._instruments: dict[str, Instrument] = {
            name: KINDS[device.protocol](device, partial(self._values, name))
            for name, device in self.site.devices.items()
        }

    def _now(self) -> float:
        return self._epoch + time.monotonic()

    def truth(self, lateral: str) -> Truth:
        with self._lock:
            return self.farm.truth(lateral, self._now())

    def inject(self, lateral: str, kind: str, size: float | None = None, position_m: float | None = None) -> None:
        """Start a fault of a scenario's kinds now, in a lateral, a zone or a station."""
        with self._lock:
            self.farm.inject(lateral, kind, self._now(), size, position_m)

    def set_value(self, point: str, value: float) -> None:
        """Hold "device.point" at a value, in the inside unit."""
        self.site.point(point)
        self._fixed[point] = value

    def break_device(self, device: str, fault: DeviceFault | None, replies: float = float("inf")) -> None:
        """Make a device misbehave for so many replies; None mends it."""
        if device not in self._instruments:
            raise InputError(f'no device "{device}"{suggestion(device, self._instruments)}')
        delay = 1.5 * self.site.buses[self.site.devices[device].bus].timeout if fault == "late" else 0.0
        with self._lock:
            self._instruments[device].trouble = Trouble(fault, replies, delay) if fault else None

    def echo(self, bus: str, on: bool = True) -> None:
        """Send each request back before its reply, as some RS-485 adapters do."""
        server = self._servers[bus]
        if isinstance(server, RadioPort):
            raise InputError(f'bus "{bus}" is a radio link, which has no adapter to echo')
        server.wire.echo = on

    def unplug(self, bus: str) -> None:
        self._servers[bus].close()

    def replug(self, bus: str) -> None:
        self._servers[bus].open(self.ports[bus])

    def _values(self, device: str) -> dict[str, float] | None:
        now, points = self._now(), self.site.devices[device].points
        uses = {name: self._uses.get(f"{device}.{name}") for name in points}
        samples = {name: self.farm.read(name, now) for name in sorted({use[0] for use in uses.values() if use})}
        values = {}
        for name, point in points.items():
            if use := uses[name]:
                value = getattr(samples[use[0]], use[1])
                if value is None:
                    return None
                if use[1] == "meter" and point.meter_kind == "rate":
                    value = self.farm.meter_rate(use[0], now)
            elif point.dimension == "flow" and samples:
                value = self.farm.truth(next(iter(samples)), now).flow
            elif point.dimension == "volume":
                value = 1000 + (now - self.farm.start) * _IDLE_VALUES["flow"] / 3600
            else:
                value = _idle(self.site.devices[device], name, point)
            values[name] = self._fixed.get(f"{device}.{name}", value)
        return values

    def __enter__(self) -> Self:
        self._scratch = tempfile.TemporaryDirectory(prefix="dripwatch-")
        sharing: dict[str, list[str]] = {}
        for name, bus in self.site.buses.items():
            sharing.setdefault(bus.port, []).append(name)
        try:
            for names in sharing.values():
                self._serve(names)
            if not all(map(self._stays, self.site.buses.values())):
                self._write_moved_site()
        except BaseException:
            self.__exit__()
            raise
        return self

    def _serve(self, names: list[str]) -> None:
        bus = self.site.buses[names[0]]
        server = self._server(bus, {name: each for name, each in self._instruments.items() if each.device.bus in names})
        if bus.transport == "serial":
            place = bus.port if self._stays(bus) else f"{self._scratch.name}/tty{len(self.ports)}"
        elif isinstance(server, RadioPort):
            place = bus.port if self._stays(bus) else "mqtt://127.0.0.1:0"
        else:
            host, port = bus.endpoint if self._stays(bus) else ("127.0.0.1", 0)
            place = f"{bus.transport}://{f'[{host}]' if ':' in host else host}:{port}"
        place = server.open(place)
        for name in names:
            self._servers[name], self.ports[name] = server, place

    def _server(self, bus: Bus, instruments: dict[str, Instrument]) -> PseudoTerminal | TcpPort | RadioPort:
        if bus.transport == "mqtt":
            quality = self._scenario.instruments
            shares = {"lost": quality.reports_lost, "late": quality.reports_late, "repeated": quality.reports_repeated}
            return RadioPort(bus, instruments, self._lock, seed=self._scenario.seed, **shares)
        wire = Wire(bus, list(instruments.values()), self._lock)
        return (PseudoTerminal if bus.transport == "serial" else TcpPort)(wire, self._reply_delay_s)

    def _stays(self, bus: Bus) -> bool:
        if self._free_ports or (bus.transport == "mqtt" and bus.broker.tls):
            return False
        if bus.transport != "serial":
            return is_loopback(bus.endpoint[0]) and bus.endpoint[1] >= 1024
        path = Path(bus.port)
        left_by_us = path.is_symlink() and str(path.readlink()).startswith("/dev/pts/")
        return path.is_absolute() and not path.is_relative_to("/dev") and (left_by_us or not path.exists())

    def _write_moved_site(self) -> None:
        """The copy has another name and no notices, so simulated readings never mix with a real farm's."""
        document = read_toml(self.site_file)
        document["name"] = f"{self.site.name[:70]}-simulated"
        document.pop("notices", None)
        for name, port in self.ports.items():
            document["buses"][name]["port"] = port
            for key in _LOGIN_KEYS if port != self.site.buses[name].port else ():
                document["buses"][name].pop(key, None)
        self.site_file = self.site_file.with_suffix(".simulated.toml")
        self.site_file.touch(0o600)
        self.site_file.write_text(tomli_w.dumps(document), encoding="utf-8")
        self._copy = self.site_file
        self.site = load_site(self.site_file)

    def __exit__(self, *_: object) -> None:
        closers = [threading.Thread(target=server.close) for server in set(self._servers.values())]
        for closer in closers:
            closer.start()
        for closer in closers:
            closer.join()
        if self._copy:
            self._copy.unlink(missing_ok=True)
        self._scratch.cleanup()
