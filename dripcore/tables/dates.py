"""Times as people and loggers write them."""

import re
import unicodedata
from collections.abc import Callable, Iterable
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from dripcore.errors import InputError
from dripcore.tables.numbers import AmbiguityError

_OFFSET = r"(?:UTC|GMT|Z)?\s*(?:([-+])(\d{1,2}):?([0-5]\d)?)?"
_NUMERIC_DATE = re.compile(r"(\d{1,4})([-/.])\s?(\d{1,2})\2\s?(\d{1,4})\.?(?:[ T,_]+(.*))?")
_CLOCK = re.compile(
    r"(上午|下午)?\s*(\d{1,2})[:.](\d\d)(?:[:.](\d\d(?:[.,]\d+)?))?\s*(?:([AP])\.?M\.?)?\s*(.*)",
    re.IGNORECASE,
)
_SPREADSHEET_EPOCH = datetime.fromisoformat("1899-12-30")
_EARLIEST, _LATEST = 315_532_800.0, 7_258_118_400.0  # 1980 and 2200


def parse_zone(text: str) -> tzinfo:
    """A zone from "Asia/Shanghai", "UTC", "GMT-08:00" or "+08:00"."""
    match = re.fullmatch(_OFFSET, text.strip(), re.IGNORECASE)
    if match and int(match[2] or 0) < 24:
        offset = timedelta(hours=int(match[2] or 0), minutes=int(match[3] or 0))
        return timezone(-offset if match[1] == "-" else offset)
    try:
        return ZoneInfo(text.strip())
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(f'"{text}" is not a time zone such as Asia/Shanghai or +08:00') from None


def zone_in_header(header: str) -> tzinfo | None:
    match = re.search(r"(?<![a-z])(UTC|GMT)(\s*[-+]\d{1,2}:?\d{0,2})?(?![a-z])", header, re.IGNORECASE)
    return parse_zone(match[0]) if match else None


class TimeParser:
    """Reads one column of times. `all_cells` is searched only if day and month could be swapped."""

    def __init__(self, zone: tzinfo, order: str | None, all_cells: Callable[[], Iterable[str]]) -> None:
        self._zone, self._order, self._all_cells = zone, order, all_cells

    def parse(self, cell: str, after: float | None = None) -> float:
        """Unix seconds. In the hour that repeats in autumn, the first pass unless it is not past `after`."""
        try:
            moment = self._moment(cell)
            time = moment.timestamp() if moment.tzinfo else self._local(moment, cell, after)
        except InputError:
            raise
        except (ValueError, OverflowError, OSError):
            raise InputError(f'"{cell.strip()}" is not a date and time') from None
        if not _EARLIEST <= time <= _LATEST:
            raise InputError(f'"{cell.strip()}" is not a time between 1980 and 2200')
        return time

    def _local(self, moment: datetime, cell: str, after: float | None) -> float:
        first = moment.replace(tzinfo=self._zone).timestamp()
        second = moment.replace(tzinfo=self._zone, fold=1).timestamp()
        if second < first:
            raise InputError(
                f'"{cell.strip()}" falls in the hour that {self._zone} skips in spring; '
                "if the logger ignores daylight saving, give its offset, as in --timezone +01:00"
            )
        return second if after is not None and first <= after < second else first

    def _moment(self, cell: str) -> datetime:
        if cell[4:5] == "-":
            try:
                return datetime.fromisoformat(cell)
            except ValueError:
                pass
        text = unicodedata.normalize("NFKC", cell).strip()
        if re.fullmatch(r"\d+([.,]\d+)?([eE]\+?\d+)?", text):
            return _from_number(text)
        text = re.sub(r"[日秒]", " ", re.sub("[年月]", "-", re.sub(r"[时点]|分(?=\d)", ":", text)))
        if match := _NUMERIC_DATE.fullmatch(text.replace("分", "").strip()):
            return _at_clock(self._date(match), match[5])
        return _from_words(text)

    def _date(self, match: re.Match[str]) -> datetime:
        first, second, third = int(match[1]), int(match[3]), int(match[4])
        order = "ymd" if len(match[1]) == 4 else self._order or self._find_order(match)
        year, month, day = {
            "ymd": (first, second, third),
            "dmy": (third, second, first),
            "mdy": (third, first, second),
        }[order]
        return datetime(year + 2000 if year < 100 else year, month, day)  # noqa: DTZ001

    def _find_order(self, example: re.Match[str]) -> str:
        if example[2] == ".":
            return "dmy"  # no locale writes month.day.year
        for cell in self._all_cells():
            match = _NUMERIC_DATE.fullmatch(cell.strip())
            if match and len(match[1]) <= 2 and (int(match[1]) > 12) != (int(match[3]) > 12):
                self._order = "dmy" if int(match[1]) > 12 else "mdy"
                return self._order
        raise AmbiguityError(
            f'"{example[0]}" may have the day or the month first; give --date-order dmy or --date-order mdy'
        )


def _from_number(text: str) -> datetime:
    if re.fullmatch(r"(19|20)\d\d[01]\d[0-3]\d(\d{4}|\d{6})?", text):
        return datetime.fromisoformat(f"{text[:8]}T{text[8:] or '00'}")
    number = float(text.replace(",", "."))
    if number < 200_000:
        return _SPREADSHEET_EPOCH + timedelta(seconds=round(number * 86400))
    while number > _LATEST:  # ms, us or ns
        number /= 1000
        if number == float("inf"):
            raise ValueError(text)
    return datetime.fromtimestamp(number, UTC)


def _at_clock(day: datetime, clock: str | None) -> datetime:
    if not clock:
        return day
    match = _CLOCK.fullmatch(clock.strip())
    if not match:
        raise ValueError(clock)
    hour, minute, second = int(match[2]), int(match[3]), float((match[4] or "0").replace(",", "."))
    if half := match[1] or match[5]:
        hour = hour % 12 + (12 if half in ("下午", "P", "p") else 0)
    if minute > 59 or second >= 61 or (hour, minute, second) > (24, 0, 0):
        raise ValueError(clock)
    moment = day + timedelta(hours=hour, minutes=minute, seconds=second)
    return moment.replace(tzinfo=parse_zone(match[6])) if match[6] else moment


def _from_words(text: str) -> datetime:
    """Dates with a month's name. Two defaults show whether the text gave the whole date."""
    from dateutil import parser

    def known_zone(name: str | None, offset: int | None) -> tzinfo | None:
        if name and offset is None:
            raise ValueError(name)  # CST is three different zones
        return None if offset is None else timezone(timedelta(seconds=offset))

    if not re.search(r"[A-Za-z]{3}|^\d{8}T", text):
        raise ValueError(text)
    text = re.sub(r"(?:GMT|UTC)(?=[-+])", "", text)  # dateutil would reverse the sign, as POSIX does
    defaults = (datetime.fromisoformat(day) for day in ("2001-01-01", "2002-03-02"))
    one, other = (parser.parse(text, default=default, tzinfos=known_zone) for default in defaults)
    if one != other:
        raise ValueError(text)
    return one
