"""Polling one bus: each device in turn, on a schedule that does not drift, without waiting on dead ones."""

import logging
import math
import time
from collections.abc import Callable

from daq import errors
from daq.drivers import DRIVERS
from daq.drivers.base import Driver, Fetched
from daq.errors import PollError, PortError
from daq.transports import transport_for
from dripcore.health import BusHealth, DeviceHealth
from dripcore.readings import GOOD, Reading
from dripcore.service import Service, Trouble
from dripcore.site import Bus, Site

log = logging.getLogger(__name__)

_PROBE_SHARE = 0.04  # of a busy bus's time may go on devices that do not answer
_LONGEST_BACKOFF_S = 30.0


def advice(quality: str, protocol: str, address: object, bus: Bus) -> str:
    """What a bad quality means, and what to check."""
    line = f"{bus.baud} baud, {bus.data_bits}{bus.parity}{bus.stop_bits}"
    line += f", {bus.framing.upper()}" if protocol == "modbus" else ""
    settings = "" if bus.transport == "tcp" else f"the baud rate and framing ({line}), "
    return {
        errors.NO_REPLY: f"no reply; check {settings}its address ({address}), power and wiring",
        errors.BAD_FRAME: f"garbled replies; check {settings}the wiring, and that no two devices share an address",
        errors.WRONG_ADDRESS: f"the reply came from another address than {address}",
        "illegal_address": "it has no such register; addresses here are wire addresses, from 0",
        "illegal_value": "it refuses the request; try a lower max_registers",
        "illegal_function": 'it refuses this table; try another of "holding", "input", "coil" and "discrete"',
        errors.NO_VALUE: "it sends its code for no value; check the sensor and its cable",
        "broken_loop": "under 3.6 mA; the loop is broken or unpowered",
        "not_a_number": "it gives no number; the sensor has failed, or the type or byte order is wrong",
    }.get(quality, f"it reports {quality}")


class _Polled:
    def __init__(self, driver: Driver) -> None:
        self.driver, self.health = driver, DeviceHealth()
        self.trouble = Trouble(log, f"Device {driver.name} answers again")
        self.misses = 0
        self.rests_until = 0.0


class BusReader:
    """One cycle at a time. It logs once when the port or a device goes, and once when it returns."""

    def __init__(self, site: Site, name: str, now: Callable[[], float]) -> None:
        self.name, self.bus = name, site.buses[name]
        self.transport = transport_for(self.bus)
        self._devices = [
            _Polled(DRIVERS[device.protocol](device_name, device, self.transport, now))
            for device_name, device in site.devices_on(name).items()
        ]
        self.health = BusHealth(self.bus.port, devices={each.driver.name: each.health for each in self._devices})
        self._trouble = Trouble(log, f"Bus {name} is back")
        self._may_probe_at = 0.0
        self.answered = False

    def problems(self) -> list[str]:
        found = (self._trouble.problem, *(each.trouble.problem for each in self._devices))
        return [problem for problem in found if problem]

    def cycle(self, spare_until: float = math.inf, stop: Callable[[], bool] = lambda: False) -> list[Reading]:
        """Devices that have not been answering come last, and only when the bus can afford their timeouts.

        Replies are decoded together at the end: after each wait the processor's caches are cold, and work is dear.
        """
        fetched: list[tuple[_Polled, Fetched]] = []
        self.answered, port_error = False, None
        for each in sorted(self._devices, key=lambda each: (each.misses > 0, each.misses and each.rests_until)):
            if stop():
                break
            if port_error is None:
                try:
                    fetched.append((each, self._poll(each) if not each.misses else self._probe(each, spare_until)))
                    continue
                except PortError as error:
                    port_error = error
            each.health.quality = errors.NO_PORT
            fetched.append((each, each.driver.failed(errors.NO_PORT)))
        readings: list[Reading] = []
        for each, found in fetched:
            readings += found if isinstance(found, list) else self._note(each, found())
        if port_error or self.answered or self._trouble.problem:
            self._trouble.set(f"Bus {self.name}: {port_error}" if port_error else None)
        if not self.answered and self.bus.transport != "serial":
            self.transport.close()  # the connection may have died without a word
        self.health.connected, self.health.problem = port_error is None, self._trouble.problem
        return readings

    def _probe(self, each: _Polled, spare_until: float) -> Fetched:
        start = time.monotonic()
        second_chance = each.misses == 1 and each.health.last_good is not None
        affordable = start + 2 * self.bus.timeout < spare_until or start >= self._may_probe_at or not self.answered
        if start < each.rests_until or not (second_chance or affordable):
            return each.driver.failed(each.health.quality or errors.NO_REPLY)
        return self._poll(each)

    def _poll(self, each: _Polled) -> Fetched:
        start = time.monotonic()
        try:
            found = each.driver.fetch()
        except PollError as error:
            found = each.driver.failed(error.quality)
        if isinstance(found, list) and any(reading.quality in errors.UNANSWERED for reading in found):
            if any(reading.quality == GOOD for reading in found):
                each.misses = 0  # it answers in part, so it only waits out its late reply
            self._back_off(each, start)
        else:
            each.misses, self.answered = 0, True
        return self._note(each, found) if isinstance(found, list) else found

    def _note(self, each: _Polled, readings: list[Reading]) -> list[Reading]:
        """Keep a device's health by the readings of one poll."""
        driver, health = each.driver, each.health
        bad = [reading for reading in readings if reading.quality != GOOD]
        health.polls += 1
        health.quality = bad[0].quality if bad else GOOD
        if len(bad) < len(readings):
            health.last_good = readings[-1].time
        if bad:
            health.errors += 1
            if not each.trouble.problem:
                subject = driver.name if len(bad) == len(readings) else f"{driver.name}.{bad[0].point}"
                cause = advice(bad[0].quality, driver.device.protocol, driver.device.address, self.bus)
                each.trouble.set(f"Device {subject} on {self.bus.port}: {cause}")
        elif each.trouble.problem:
            each.trouble.set(None)
        return readings

    def _back_off(self, each: _Polled, start: float) -> None:
        now = time.monotonic()
        each.misses += 1
        each.rests_until = now + min(_LONGEST_BACKOFF_S, self.bus.timeout * 2 ** min(each.misses - 1, 20))
        self._may_probe_at = now + (now - start) / _PROBE_SHARE


def next_tick(origin: float, interval: float, now: float) -> float:
    """Ticks are counted from the origin, so lateness never adds up; those that were missed are skipped."""
    return origin + (math.floor((now - origin) / interval) + 1) * interval if interval else now


class Poller(Service):
    def __init__(self, reader: BusReader, deliver: Callable[[str, list[Reading]], object]) -> None:
        super().__init__(f"bus {reader.name}")
        self.reader, self._deliver = reader, deliver
        self._origin: float | None = None

    def step(self) -> float:
        bus, health, start = self.reader.bus, self.reader.health, time.monotonic()
        self._origin = self._origin or start
        due = next_tick(self._origin, bus.interval, start + 1e-3) if bus.interval else start
        readings = self.reader.cycle(due, self.stopping.is_set)
        if readings:
            self._deliver(self.reader.name, readings)
        now = time.monotonic()
        health.cycles += 1
        health.cycle_s = now - start
        if now > due and bus.interval:
            health.overruns += 1
            due = now  # a bus that cannot keep up runs flat out, and rejoins the schedule when it can
        return max(
            due - now,
            0.0 if self.reader.answered else min(bus.timeout, bus.interval or math.inf) - (now - start),
        )

    def close(self) -> None:
        self.reader.transport.close()
