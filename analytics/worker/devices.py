"""What readings tell of their devices: one that the site file does not know, and a battery that is running down."""

import time

from analytics.results import Evidence
from dripcore.readings import Reading
from dripcore.site import Site

_STRANGER_AFTER_S = 120.0  # a device that was just taken out of the site file leaves a cycle or two behind
_LOW_RUNNING = 2  # a cold night or a transmission sags a cell for one reading
_RECOVERED = 1.1  # of the limit
_LATELY_S = 3600.0


class DeviceWatch:
    def __init__(self, site: Site) -> None:
        self._known = set(site.devices)
        self._limits = {name: limit for name, device in site.devices.items() if (limit := device.battery_limit)}
        self._lows: dict[str, int] = {}
        self._first_heard: dict[str, float] = {}
        self._strangers: dict[str, bool] = {}  # True once told
        self._stranger_at: float | None = None
        self.batteries: dict[str, Evidence | None] = {}  # None is a sound one; one not listed has yet to tell

    def see(self, readings: list[Reading]) -> None:
        for reading in readings:
            if reading.device not in self._known:
                self._stranger_at = time.monotonic()
                if abs(reading.time - self._first_heard.setdefault(reading.device, reading.time)) >= _STRANGER_AFTER_S:
                    self._strangers.setdefault(reading.device, False)
            elif reading.point == "battery" and reading.value is not None and reading.device in self._limits:
                self._see_battery(reading.device, reading.value, reading.unit)

    def _see_battery(self, device: str, value: float, unit: str | None) -> None:
        limit = self._limits[device]
        self._lows[device] = self._lows.get(device, 0) + 1 if value < limit else 0
        if self._lows[device] >= _LOW_RUNNING:
            self.batteries[device] = {"device": device, "level": f"{value:g} {unit or ''}".strip()}
        elif value >= _RECOVERED * limit:
            self.batteries[device] = None

    def new_strangers(self) -> list[str]:
        found = [device for device, told in self._strangers.items() if not told]
        self._strangers.update(dict.fromkeys(found, True))
        return found

    def hears_strangers(self) -> bool:
        return self._stranger_at is not None and time.monotonic() - self._stranger_at < _LATELY_S

    def forget_strangers(self) -> None:
        self._first_heard, self._strangers, self._stranger_at = {}, {}, None
