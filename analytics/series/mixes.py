"""What the share stage gives the diagnosis: a station's flow while one set of zones ran."""

import msgspec

from analytics.series.intervals import Window


class Mix(msgspec.Struct, array_like=True):
    start: float
    end: float
    flow: float  # L/h
    flow_error: float  # L/h
    pressure: float | None  # in the main
    zones: dict[str, Window]  # each one's gauges, and its own meter if it has one
