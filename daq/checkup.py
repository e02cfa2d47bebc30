"""What `doctor` finds on one bus. It works beside a running gateway, and takes no reading from it."""

import time
from collections.abc import Iterator
from contextlib import closing
from typing import Literal

from daq.clock import Clock
from daq.errors import PortBusyError, PortError
from daq.live import RadioWatch, look_once
from daq.poller import BusReader, advice
from daq.radio.sensor import Sensor
from dripcore.errors import InputError
from dripcore.health import BusHealth, DeviceHealth
from dripcore.readings import GOOD
from dripcore.site import Site
from dripcore.site.services import is_loopback

Finding = tuple[str, Literal["ok", "warn", "fail"], str]

_LISTEN_S = 3.0


def check_bus(site: Site, name: str, running: BusHealth | None = None) -> Iterator[Finding]:
    """`running` is what a live gateway says of this bus."""
    if site.buses[name].transport != "mqtt":
        yield from _polled_bus(site, name, running)
    elif site.devices_on(name):
        try:
            yield from _radio_bus(site, name, running)
        except InputError as error:  # a secret or a certificate is missing
            yield f"bus {name}", "fail", str(error)


def _polled_bus(site: Site, name: str, running: BusHealth | None) -> Iterator[Finding]:
    reader, port = BusReader(site, name, Clock().now), site.buses[name].port
    with closing(reader.transport):
        try:
            reader.transport.open()
        except PortBusyError as error:
            if running:
                yield f"bus {name}", "ok", "in use by the running gateway, which reports:"
                yield from _polled_devices(site, running)
            else:
                yield f"bus {name}", "warn", f"{error}; stop it to test the devices"
            return
        except PortError as error:
            yield f"bus {name}", "fail", str(error)
            return
        if port.startswith(("/dev/ttyUSB", "/dev/ttyACM")):
            yield f"bus {name}", "warn", f"{port} can change when replugged; use its name in /dev/serial/by-id/"
        else:
            yield f"bus {name}", "ok", port
        # Reading a meter that counts from its last reading would take that water from the gateway.
        has_intervals = any(point.per_interval for d in site.devices_on(name).values() for point in d.points.values())
        if not (running and has_intervals):
            reader.cycle()
    yield from _polled_devices(site, running if running and has_intervals else reader.health)


def _polled_devices(site: Site, health: BusHealth) -> Iterator[Finding]:
    for name, found in health.devices.items():
        if found.quality == GOOD:
            yield f"device {name}", "ok", "answers"
        elif device := site.devices.get(name):
            cause = advice(found.quality or "", device.protocol, device.address, site.buses[device.bus])
            yield f"device {name}", "fail", cause


def _radio_bus(site: Site, name: str, running: BusHealth | None) -> Iterator[Finding]:
    bus, watch = site.buses[name], RadioWatch(site, name, Clock())
    look_once(watch, 0.0 if running else _LISTEN_S)
    if problem := watch.reader.health.problem or (running and running.problem):
        yield f"bus {name}", "fail", problem.removeprefix(f"Bus {name}: ")
        return
    if bus.broker.tls or is_loopback(bus.endpoint[0]):
        yield f"bus {name}", "ok", bus.port
    else:
        yield f"bus {name}", "warn", f"{bus.port} works, but is not encrypted; use mqtts://"
    for sensor in watch.reader.sensors:
        yield _radio_device(sensor, running.devices.get(sensor.name) if running else None)


def _radio_device(sensor: Sensor, running: DeviceHealth | None) -> Finding:
    """A sensor that is asleep is no failure: only the gateway listens long enough to know that one has stopped."""
    name, health = f"device {sensor.name}", running or sensor.health
    refused = ", ".join(f"{count} {reason}" for reason, count in health.refused.items())
    refused = refused and f" (refused: {refused})"
    if problem := running.problem if running else sensor.finding():
        return name, "fail" if health.quality not in (GOOD, None) else "warn", problem + refused
    if health.last_good is None:
        return name, "warn", f"the running gateway has not heard it yet; check its topic, {', '.join(sensor.topics)}"
    return name, "ok", f"last heard {max(0.0, time.time() - health.last_good) / 60:.0f} min ago{refused}"
