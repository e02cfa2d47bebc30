"""Each point's value now, for the installer. Nothing is stored or published."""

import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from typing import Self

from daq.clock import Clock
from daq.drivers.base import low_battery
from daq.errors import NO_PORT, NOT_HEARD
from daq.poller import BusReader
from daq.radio.listener import RadioReader
from dripcore.readings import Reading
from dripcore.service import Service
from dripcore.site import Site

_RETRY_S = 2.0


class PolledWatch(Service):
    def __init__(self, site: Site, bus: str, clock: Clock) -> None:
        super().__init__(f"bus {bus}")
        self.reader, self._devices = BusReader(site, bus, clock.now), site.devices
        self.readings: list[Reading] = []
        self.retained: list[Reading] = []
        self.is_settled = False

    def step(self) -> float:
        self.readings, self.is_settled = self.reader.cycle(stop=self.stopping.is_set), True
        return 1.0

    def problems(self) -> list[str]:
        batteries = [reading for reading in self.readings if reading.point == "battery"]
        low = [(each.device, low_battery(self._devices[each.device], each)) for each in batteries]
        return self.reader.problems() + [f"Device {name}: {problem}" for name, problem in low if problem]

    def close(self) -> None:
        self.reader.transport.close()


class RadioWatch(Service):
    def __init__(self, site: Site, bus: str, clock: Clock) -> None:
        super().__init__(f"bus {bus}")
        self.reader, self._clock = RadioReader(site, bus, clock), clock
        self.has_tried = False

    def step(self) -> float:
        self.reader.connection.acknowledge(self.reader.listen(0.1)[1])
        self.has_tried = True
        return 0.0 if self.reader.health.connected else _RETRY_S

    @property
    def readings(self) -> list[Reading]:
        now, quality = self._clock.now(), NO_PORT if self.has_tried and not self.reader.health.connected else NOT_HEARD
        return [
            sensor.latest.get(name) or Reading(sensor.name, name, now, None, point.inside_unit, quality)
            for sensor in self.reader.sensors
            for name, point in sensor.device.points.items()
        ]

    @property
    def retained(self) -> list[Reading]:
        return [reading for sensor in self.reader.sensors for reading in list(sensor.retained.values())]

    @property
    def is_settled(self) -> bool:
        """Whether listening any longer would add nothing. A battery is not waited for: many are seldom sent."""
        return all(each.quality != NOT_HEARD or each.point == "battery" for each in self.readings)

    def problems(self) -> list[str]:
        found = [self.reader.health.problem] if self.reader.health.problem else []
        if self.reader.health.connected:
            found += [f"Device {each.name}: {text}" for each in self.reader.sensors if (text := each.finding())]
        return found

    def close(self) -> None:
        self.reader.connection.close()


def watch_for(site: Site, bus: str, clock: Clock) -> PolledWatch | RadioWatch:
    return (RadioWatch if site.buses[bus].transport == "mqtt" else PolledWatch)(site, bus, clock)


def look_once(watch: PolledWatch | RadioWatch, listen_s: float) -> None:
    """Poll one cycle, or listen until all is heard or the time is up; then let go of the bus."""
    try:
        watch.step()
        deadline = time.monotonic() + listen_s
        while not watch.is_settled and time.monotonic() < deadline:
            watch.step()
    finally:
        watch.close()


class LiveValues:
    """Polls and listens in the background while it is open as a context manager. It holds the serial ports."""

    def __init__(self, site: Site) -> None:
        clock = Clock()
        self._watches = [watch_for(site, bus, clock) for bus in site.buses if site.devices_on(bus)]
        self._running = ExitStack()

    def look_once(self, listen_s: float) -> None:
        """In place of opening it."""
        with ThreadPoolExecutor(16) as pool:
            list(pool.map(lambda watch: look_once(watch, listen_s), self._watches))

    def latest(self) -> dict[str, Reading]:
        """By "device.point". A polled point is missing until its first cycle ends."""
        return {f"{each.device}.{each.point}": each for watch in self._watches for each in watch.readings}

    def retained(self) -> dict[str, Reading]:
        """What brokers had kept from before. The time is 0 where the payload gives none."""
        return {f"{each.device}.{each.point}": each for watch in self._watches for each in watch.retained}

    def problems(self) -> list[str]:
        return [problem for watch in self._watches for problem in watch.problems()]

    def __enter__(self) -> Self:
        for watch in self._watches:
            self._running.enter_context(watch)
        return self

    def __exit__(self, *_: object) -> None:
        for watch in self._watches:
            watch.signal_stop()
        self._running.close()
