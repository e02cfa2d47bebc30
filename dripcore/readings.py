"""What an instrument said, live or in a logger file."""

from sys import intern
from typing import Literal, NamedTuple

import msgspec

GOOD = "good"

# What a meter's values are: a running total in L, a rate in L/h, or the litres since its last value.
MeterKind = Literal["total", "rate", "interval"]


class Reading(msgspec.Struct, frozen=True, gc=False):
    """One point at one time (Unix seconds), in the inside unit. Unless quality is "good", value is None."""

    device: str
    point: str
    time: float
    value: float | None
    unit: str | None = None
    quality: str = GOOD


def point_key(reference: str) -> tuple[str, str]:
    """The device and the point of "device.point". A large site has many copies of each name, so they are shared."""
    device, _, point = reference.rpartition(".")
    return intern(device), intern(point)


class Sample(NamedTuple):
    """A lateral's instruments at one time (Unix seconds): m of water, and the meter's total in L."""

    time: float
    lateral: str
    head: float | None
    tail: float | None
    meter: float | None


class ZoneSample(NamedTuple):
    """A zone's own instruments at one time. `valve` is 1 for open and 0 for shut."""

    time: float
    zone: str
    head: float | None = None
    tail: float | None = None
    meter: float | None = None
    valve: float | None = None


class StationSample(NamedTuple):
    """A pump station's instruments at one time."""

    time: float
    station: str
    before_filter: float | None = None
    after_filter: float | None = None
    meter: float | None = None


AnySample = Sample | ZoneSample | StationSample
