"""Readings and results in InfluxDB's line protocol. Every number is a float, so no field ever changes type."""

import re
from collections.abc import Iterable

import msgspec

from analytics.results import Alert, Irrigation, Measurement, ZoneUniformity
from analytics.store import Level
from analytics.store.readings import microseconds
from analytics.store.subjects import level_of
from dripcore.readings import Reading
from dripcore.site import Site

# Queries written for laterals group by their tag, so zones and stations have measurements of their own.
MEASUREMENTS: dict[Level, tuple[str, str]] = {
    "lateral": ("lateral", "irrigation"),
    "zone": ("zone_flow", "zone_irrigation"),
    "station": ("station_flow", "station_run"),
}


# Names are checked on the way in: they hold no backslash or line break, which a tag cannot carry.
_ESCAPES = str.maketrans({mark: f"\\{mark}" for mark in ", ="})


def _series(measurement: str, *tags: tuple[str, str | None]) -> str:
    return ",".join([measurement, *(f"{key}={value.translate(_ESCAPES)}" for key, value in sorted(tags) if value)])


def _field(value: object) -> str:
    if isinstance(value, str):
        return '"' + re.sub(r"[\r\n]", " ", value.replace("\\", "\\\\").replace('"', '\\"')) + '"'
    return repr(float(value))  # type: ignore[arg-type]


def probe_line(site: str) -> bytes:
    """A point that any working server takes, whatever its retention: the server stamps it."""
    return f"{_series('probe', ('site', site))} ok=1.0".encode()


class ReadingLines:
    """It keeps the start of each point's line."""

    def __init__(self, site: str) -> None:
        self._site = site
        self._starts: dict[tuple[str, str], str] = {}

    def _start(self, key: tuple[str, str]) -> str:
        start = self._starts[key] = _series("reading", ("site", self._site), ("device", key[0]), ("point", key[1]))
        return start

    def of(self, readings: Iterable[Reading]) -> list[bytes]:
        """A failed reading has a quality and no value."""
        starts, lines, time, stamp = self._starts, [], None, ""
        for reading in readings:
            if reading.time != time:  # a device's points share one
                time, stamp = reading.time, f"{microseconds(reading.time)}000"
            start = starts.get(key := (reading.device, reading.point)) or self._start(key)
            field = f"quality={_field(reading.quality)}" if reading.value is None else f"value={reading.value!r}"
            lines.append(f"{start} {field} {stamp}".encode())
        return lines


def result_line(site: Site, result: Measurement | Irrigation | ZoneUniformity | Alert) -> str | None:
    fields = msgspec.structs.asdict(result)
    tags = {"site": site.name, "lateral": fields.pop("lateral", None), "zone": fields.pop("zone", None)}
    tags["station"] = fields.pop("station", None)
    fields["suspects"] = ", ".join(fields.get("suspects") or ()) or None
    if tags["lateral"] in site.laterals:
        tags["zone"] = site.laterals[tags["lateral"]].zone
    if tags["lateral"] and not isinstance(result, Alert):
        tags["station"] = None  # a lateral's series stays the same when its zone is given a station
    if isinstance(result, Measurement):
        name, time = MEASUREMENTS[level_of(result)][0], fields.pop("time")
    elif isinstance(result, Alert):
        # Stamped when it was raised, so that each change overwrites the same point.
        name, time = "alert", result.raised_at
        tags |= {key: fields.pop(key) for key in ("id", "kind")}
        low, high = fields.pop("position_range_m") or (None, None)
        sizes = {key: result.evidence.get(key) for key in ("leak_lph", "water_lost_l", "shortfall_pct")}
        fields |= sizes | {
            "open": result.cleared_at is None,
            "position_low_m": low,
            "position_high_m": high,
            "evidence": None,
        }
    else:
        name = MEASUREMENTS[level_of(result)][1] if isinstance(result, Irrigation) else "zone"
        time = fields.pop("start")
        fields["duration_s"] = fields.pop("end") - time
    known = ",".join(f"{key}={_field(value)}" for key, value in fields.items() if value is not None)
    return f"{_series(name, *tags.items())} {known} {microseconds(time)}000" if known else None
