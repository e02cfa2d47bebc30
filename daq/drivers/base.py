"""The one shape of a driver, and the way from a device's number to a reading."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial

from daq.errors import NO_VALUE, PollError
from daq.transports import Transport
from dripcore import units
from dripcore.readings import Reading
from dripcore.site import Device, Point

_BROKEN_BELOW_MA, _OVER_RANGE_MA = 3.6, 21.0  # NAMUR NE 43
_LARGEST = 1e15

Converter = Callable[[float], float]
Fetched = list[Reading] | Callable[[], list[Reading]]


def converter(point: Point, unit: str | None = None) -> Converter:
    """From the device's number to the inside unit. It raises PollError for what is no measurement."""
    if point.is_state:
        return partial(_state, point)
    unit = unit or point.unit or ""
    dimension = units.dimension_of(unit)
    factor, shift = units.conversion(unit, dimension) if dimension else (1.0, 0.0)
    if point.per_pulse:
        factor = point.per_pulse * (3600 if point.dimension == "flow" else 1)
    gain, bias = point.scale * factor, point.offset * factor + shift
    correction = point.height - (point.atmosphere if point.absolute else 0.0)
    span = point.span if point.range else None

    def convert(raw: float) -> float:
        value = raw * gain + bias
        if not -_LARGEST < value < _LARGEST:
            raise PollError("not_a_number")
        if span:
            if not _BROKEN_BELOW_MA <= value <= _OVER_RANGE_MA:
                raise PollError("broken_loop" if value < _BROKEN_BELOW_MA else "over_range")
            value = span[0] + (value - 4) / 16 * (span[1] - span[0])
        return round((value + correction) * 1e6) / 1e6  # several times quicker than rounding to 6 places

    return convert


def _state(point: Point, raw: float) -> float:
    if not math.isfinite(raw):
        raise PollError("not_a_number")
    return float(bool(raw if point.bit is None else int(raw) >> point.bit & 1) != point.invert)


def low_battery(device: Device, battery: Reading | None) -> str | None:
    """What to tell the user, if this reading of its point `battery` is low."""
    if battery and battery.value is not None and battery.value < (device.battery_limit or -math.inf):
        return f"its battery is under {device.battery_limit:g} {battery.unit}; change it before it goes silent"
    return None


class Driver(ABC):
    def __init__(self, name: str, device: Device, transport: Transport, now: Callable[[], float]) -> None:
        self.name, self.device, self.transport, self.now = name, device, transport, now
        self._units = {point_name: point.inside_unit for point_name, point in device.points.items()}

    @abstractmethod
    def read(self) -> list[Reading]:
        """One reading for each point. Raises PollError if the whole device fails, PortError if the bus does."""

    def fetch(self) -> Fetched:
        """As `read`; but when every request was answered, it may leave the decoding to be called for later."""
        return self.read()

    def failed(self, quality: str) -> list[Reading]:
        time = self.now()
        return [Reading(self.name, point, time, None, unit, quality) for point, unit in self._units.items()]

    def pick(self, numbers: list[float], unit: str | None = None) -> list[Reading]:
        """Readings from a reply that lists numbers; each point takes the one at its index."""
        readings, time = [], self.now()
        for name, point in self.device.points.items():
            try:
                if point.index >= len(numbers):
                    raise PollError("missing_value")
                if numbers[point.index] in point.no_value:
                    raise PollError(NO_VALUE)
                value = converter(point, unit)(numbers[point.index])
                readings.append(Reading(self.name, name, time, value, self._units[name]))
            except PollError as error:
                readings.append(Reading(self.name, name, time, None, self._units[name], error.quality))
        return readings
