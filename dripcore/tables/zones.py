"""Time zones, by offset, by name and by abbreviation."""

import re
from datetime import datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from dripcore.errors import InputError
from dripcore.tables.numbers import AmbiguityError

_OFFSET = re.compile(r"(?:UTC|GMT|Z)?\s*(?:([-+])(\d{1,2}):?([0-5]\d)?)?", re.IGNORECASE)
# Hours east of UTC, for the abbreviations that mean one thing only.
_HOURS = {
    **{"WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2, "EET": 2, "EEST": 3, "MSK": 3, "IDT": 3},
    **{"WAT": 1, "CAT": 2, "SAST": 2, "EAT": 3, "PKT": 5, "WIB": 7, "HKT": 8, "SGT": 8, "JST": 9, "KST": 9},
    **{"AWST": 8, "ACST": 9.5, "ACDT": 10.5, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13, "BRT": -3, "ART": -3},
    **{"EST": -5, "EDT": -4, "MST": -7, "MDT": -6, "PDT": -7, "AKST": -9, "AKDT": -8, "HST": -10},
}
# Those that several places share, each with a zone to suggest.
_SHARED = {
    "CST": "America/Chicago",
    "CDT": "America/Chicago",
    "PST": "America/Los_Angeles",
    "IST": "Asia/Kolkata",
    "BST": "Europe/London",
    "AST": "America/Halifax",
    "ADT": "America/Halifax",
}


def parse_zone(text: str) -> tzinfo:
    """A zone from "Asia/Shanghai", "UTC", "GMT-08:00", "+08:00" or "CEST"."""
    name = text.strip()
    match = _OFFSET.fullmatch(name)
    if match and int(match[2] or 0) < 24:
        offset = timedelta(hours=int(match[2] or 0), minutes=int(match[3] or 0))
        return timezone(-offset if match[1] == "-" else offset)
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        if name.upper() in _HOURS:
            return timezone(timedelta(hours=_HOURS[name.upper()]))
        raise InputError(f'"{text}" is not a time zone such as Asia/Shanghai or +08:00') from None


def zone_in_header(header: str, local: tzinfo) -> tzinfo | None:
    if match := re.search(r"(?<![a-z])(UTC|GMT)(\s*[-+]\d{1,2}:?\d{0,2})?(?![a-z])", header, re.IGNORECASE):
        return parse_zone(match[0])
    if match := re.search(r"\b(Africa|America|Asia|Atlantic|Australia|Europe|Indian|Pacific|US)/[\w/-]+", header):
        return parse_zone(match[0])
    name = next((word for word in re.findall(r"[A-Z]{3,4}", header) if word in _HOURS or word in _SHARED), None)
    # People head a column "CET" in summer too, so the local zone's own name means the local zone.
    return None if name is None or _offset_in(local, name, 2026) is not None else zone_after_time(name, local, 2026)


@lru_cache(maxsize=64)
def zone_after_time(text: str, local: tzinfo, year: int) -> tzinfo:
    """The zone that follows a time of day: an offset, a name, an abbreviation, or an offset and then either."""
    if match := re.match(r"(?:UTC|GMT)?\s*[-+]\d{1,2}(:?\d\d)?(?=\s*[A-Za-z(\[])", text):
        return parse_zone(match[0])
    name = text.strip("()[] ")
    if (offset := _offset_in(local, name.upper(), year)) is not None:
        return timezone(offset)
    if name.upper() in _HOURS:
        return timezone(timedelta(hours=_HOURS[name.upper()]))
    if name.upper() not in _SHARED:
        return parse_zone(name)
    if isinstance(local, timezone):  # the user gave an offset
        return local
    raise AmbiguityError(f'"{name}" stands for several time zones; say which, as in --timezone {_SHARED[name.upper()]}')


def _offset_in(zone: tzinfo, abbreviation: str, year: int) -> timedelta | None:
    seasons = (datetime(year, month, 15, tzinfo=zone) for month in (1, 7))
    return next((moment.utcoffset() for moment in seasons if moment.tzname() == abbreviation), None)
