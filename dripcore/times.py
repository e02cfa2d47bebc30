"""Unix seconds inside; ISO 8601 with an offset outside."""

from datetime import UTC, datetime, tzinfo
from typing import overload

BEFORE_THIS_SOFTWARE = 1_767_225_600.0  # 2026-01-01: a clock that says less has not been set
ABSURD_LEAP_S = 10 * 365 * 86400.0  # no site rests this long, and a GPS receiver's rollover is longer


@overload
def iso(time: float, zone: tzinfo = UTC) -> str: ...
@overload
def iso(time: None, zone: tzinfo = UTC) -> None: ...
def iso(time: float | None, zone: tzinfo = UTC) -> str | None:
    if time is None:
        return None
    moment = datetime.fromtimestamp(time, zone)
    return moment.isoformat(timespec="milliseconds" if moment.microsecond else "seconds")
