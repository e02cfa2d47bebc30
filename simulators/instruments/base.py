"""What every simulated device shares: where its values come from, and how it can misbehave."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from dripcore import units
from dripcore.site import Device, Point

DeviceFault = Literal[
    "dead", "late", "corrupt", "wrong_address", "refusing", "zero", "nan", "status", "broken_loop", "no_value"
]


@dataclass
class Trouble:
    """A fault for the next `replies` replies, or until it is mended."""

    kind: DeviceFault
    replies: float = math.inf
    delay_s: float = 0.0


class Instrument(ABC):
    def __init__(self, device: Device, values: Callable[[], dict[str, float] | None]) -> None:
        """`values` gives each point's true value in the inside unit, or None while the device is dead.

        For a meter that gives each interval's volume, that is still the running total.
        """
        self.device, self._values = device, values
        self.trouble: Trouble | None = None
        self._totals: dict[str, float] = {}

    @abstractmethod
    def answer(self, request: bytes, shown: dict[str, float], fault: DeviceFault | None) -> bytes:
        """The reply to a request that is meant for this device."""

    def respond(self, request: bytes) -> tuple[bytes, float]:
        """The reply, empty for none, and how much later than usual it comes."""
        trouble = self.trouble
        if (shown := self.measure(request)) is None:
            return b"", 0.0
        return self.answer(request, shown, trouble.kind if trouble else None), trouble.delay_s if trouble else 0.0

    def measure(self, request: bytes = b"") -> dict[str, float] | None:
        """The number that it holds for each point, or None while it is dead. This uses up one reply of a fault."""
        trouble = self.trouble
        if trouble is not None:
            trouble.replies -= 1
            if trouble.replies <= 0:
                self.trouble = None
        fault = trouble.kind if trouble else None
        values = self._values()
        if values is None or fault == "dead":
            return None
        return {name: self._show(name, values[name], fault, request) for name in self.device.points}

    def is_asked_for(self, point: Point, request: bytes) -> bool:
        return True

    def _show(self, name: str, value: float, fault: DeviceFault | None, request: bytes) -> float:
        point = self.device.points[name]
        if not point.per_interval:
            return _shown(point, value, fault)
        total = _shown(point, value, None)
        if point.per_pulse or (point.address is not None and "float" not in point.type):
            total = math.floor(total + 1e-6)  # part of a count is carried over to the next interval
        since = max(0.0, total - self._totals.setdefault(name, total))
        if self.is_asked_for(point, request):
            self._totals[name] = total
        return _shown(point, 0.0, fault) if fault in ("zero", "nan", "no_value") else since


def _shown(point: Point, value: float, fault: DeviceFault | None) -> float:
    """The number that the device holds for a true value: the site file's conversions, undone."""
    if fault in ("zero", "nan") or (fault == "broken_loop" and point.range):
        return math.nan if fault == "nan" else 0.0
    if fault == "no_value" and point.no_value:
        return point.no_value[0]
    if point.is_state:
        return ((value >= 0.5) != point.invert) << (point.bit or 0)
    if point.dimension == "pressure":
        value += (point.atmosphere if point.absolute else 0) - point.height
    unit = next(iter(point.unit_code.codes.values())) if point.unit_code else point.unit or ""
    if point.range:
        low, high = point.span
        value = units.from_inside(min(20.5, max(3.8, 4 + 16 * (value - low) / (high - low))), unit, "current")
    elif point.per_pulse:
        value /= point.per_pulse * (3600 if point.dimension == "flow" else 1)
    elif point.dimension:
        value = units.from_inside(value, unit, point.dimension)
    return (value - point.offset) / point.scale


def crc16(data: bytes, start: int) -> int:
    crc = start
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = (crc >> 1) ^ 0xA001 if crc & 1 else crc >> 1
    return crc
