"""What an instrument said, live or in a logger file."""

from typing import NamedTuple

import msgspec

GOOD = "good"


class Reading(msgspec.Struct, frozen=True, gc=False):
    """One point at one time (Unix seconds), in the inside unit. Unless quality is "good", value is None."""

    device: str
    point: str
    time: float
    value: float | None
    unit: str | None = None
    quality: str = GOOD


class Sample(NamedTuple):
    """A lateral's instruments at one time (Unix seconds): m of water, and the meter's total in L."""

    time: float
    lateral: str
    head: float | None
    tail: float | None
    meter: float | None
