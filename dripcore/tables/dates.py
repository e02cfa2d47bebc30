"""Times as people and loggers write them."""

import itertools
import re
import unicodedata
from collections.abc import Callable, Iterable
from datetime import UTC, datetime, timedelta, timezone, tzinfo

from dripcore.errors import InputError
from dripcore.tables.date_order import ORDER_WORDS, Parts, as_date, find_order
from dripcore.tables.zones import zone_after_time

EARLIEST, _LATEST = 315_532_800.0, 7_258_118_400.0  # 1980 and 2200

_NUMERIC_DATE = re.compile(r"(\d{1,4})([-/.])\s?(\d{1,2})\2\s?(\d{1,4})\.?(?:[ T,_]+(.*))?")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_SHORT_WORDED = re.compile(rf"^(\d\d?)[-/ ]({'|'.join(_MONTHS)})[-/ ](\d\d)(?![\d:])", re.IGNORECASE)
_CLOCK = re.compile(
    r"(上午|下午)?\s*(\d{1,2})[:.](\d\d)(?:[:.](\d\d(?:[.,]\d+)?))?\s*(?:([AP])\.?\s?M\b\.?)?\s*(.*)",
    re.IGNORECASE,
)
_WORDED_ZONE = re.compile(r"(.*\d:\d\d(?::\d\d(?:\.\d+)?)?(?:\s*[AP]M\b)?)\s*([-+A-Z].*?)( \d{4})?", re.IGNORECASE)
_SPREADSHEET_EPOCH = datetime.fromisoformat("1899-12-30")
_UNIX_EPOCH = datetime.fromisoformat("1970-01-01")
_MOST_REMEMBERED = 100_000


class TimeParser:
    """Reads one column of times. `all_cells` is searched only if a date's numbers could be in several orders."""

    def __init__(
        self, zone: tzinfo, order: str | None, all_cells: Callable[[], Iterable[str]], earliest: float = EARLIEST
    ) -> None:
        self._zone, self._order, self._all_cells, self._earliest = zone, order, all_cells, earliest
        self._used_order = False
        self._offsets: dict[int, float | None] = {}
        self._days: dict[str, datetime] = {}
        self._clocks: dict[str, timedelta] = {}

    def notes(self) -> list[str]:
        """What had to be supplied to read the times so far."""
        notes = [f"times with no zone are in {self._zone}"] if self._offsets else []
        return notes + ([f"dates have the {ORDER_WORDS[self._order]}"] if self._order and self._used_order else [])

    def parse(self, cell: str) -> float:
        """Unix seconds. In the hour that repeats in autumn, the first pass."""
        return self.passes(cell)[0]

    def passes(self, cell: str) -> tuple[float, float]:
        """The earlier and the later time that a cell can mean. They differ only in the hour that repeats."""
        try:
            moment = self._moment(cell)
            first, second = (moment.timestamp(),) * 2 if moment.tzinfo else self._local(moment)
        except InputError:
            raise
        except (ValueError, OverflowError, OSError):
            raise InputError(f'"{cell.strip()}" is not a date and time') from None
        if not self._earliest <= first <= _LATEST:
            raise InputError(f'"{cell.strip()}" is not a time between 1980 and 2200')
        if second < first:
            raise InputError(
                f'"{cell.strip()}" falls in the hour that {self._zone} skips in spring; '
                "if the logger ignores daylight saving, give its offset, as in --timezone +01:00"
            )
        return first, second

    def _local(self, moment: datetime) -> tuple[float, float]:
        since = moment - _UNIX_EPOCH
        if since.days not in self._offsets:
            days = (_UNIX_EPOCH + timedelta(days=since.days + step) for step in (-1, 2))
            before, after = (self._zone.utcoffset(day) or timedelta() for day in days)
            self._offsets[since.days] = before.total_seconds() if before == after else None
        if (offset := self._offsets[since.days]) is not None:
            return (since.total_seconds() - offset,) * 2
        return moment.replace(tzinfo=self._zone).timestamp(), moment.replace(tzinfo=self._zone, fold=1).timestamp()

    def _moment(self, cell: str) -> datetime:
        if cell[4:5] == "-":
            try:
                return datetime.fromisoformat(cell)
            except ValueError:
                pass
        day, _, clock = cell.partition(" ")
        if day in self._days and clock in self._clocks:
            return self._days[day] + self._clocks[clock]
        if cell.isdecimal() and len(cell) in (10, 13):
            return datetime.fromtimestamp(int(cell) / 10 ** (len(cell) - 10), UTC)
        text = _tidy(cell, self._order)
        if re.fullmatch(r"\d+([.,]\d+)?([eE]\+?\d+)?", text):
            return _from_number(text)
        if not (match := _NUMERIC_DATE.fullmatch(text)):
            return self._from_words(text)
        midnight = self._date(match)
        moment = self._at_clock(midnight, match[5])
        if moment.tzinfo is None and clock == match[5] and len(self._clocks) + len(self._days) < _MOST_REMEMBERED:
            self._days[day], self._clocks[clock] = midnight, moment - midnight
        return moment

    def _date(self, match: re.Match[str]) -> datetime:
        if len(match[1]) == 4:
            order = "ymd"
        else:
            order = self._order = self._order or self._find_order(match)
            self._used_order = True
        return datetime.combine(as_date(_parts(match), order), datetime.min.time())

    def _find_order(self, example: re.Match[str]) -> str:
        orders = ["dmy"] if example[2] == "." else ["dmy", "mdy"]  # no locale writes month.day.year
        orders += ["ymd"] if len(example[1]) == len(example[4]) == 2 else []
        if len(orders) == 1:
            return orders[0]
        return find_order(example[0], itertools.chain([_parts(example)], self._short_dates()), orders)

    def _short_dates(self) -> Iterable[Parts]:
        previous = None
        for cell in self._all_cells():
            if cell[:10] != previous:
                previous, match = cell[:10], _NUMERIC_DATE.fullmatch(_tidy(cell, None))
                if match and len(match[1]) <= 2:
                    yield _parts(match)

    def _at_clock(self, day: datetime, clock: str | None) -> datetime:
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
        return moment.replace(tzinfo=zone_after_time(match[6], self._zone, day.year)) if match[6] else moment

    def _from_words(self, text: str) -> datetime:
        """Dates with a month's name. Two defaults show whether the text gave the whole date."""
        from dateutil import parser

        if not re.search(r"[A-Za-z]{3}|^\d{8}T", text):
            raise ValueError(text)
        zone = None
        if (match := _WORDED_ZONE.fullmatch(text)) and not re.match(rf"[AP]\.?M\b|{'|'.join(_MONTHS)}", match[2], re.I):
            text, zone = match[1] + (match[3] or ""), match[2]

        def known_zone(name: str | None, offset: int | None) -> tzinfo | None:
            if name and offset is None:
                raise ValueError(name)
            return None if offset is None else timezone(timedelta(seconds=offset))

        text = re.sub(r"(?:GMT|UTC)(?=[-+])", "", text)  # dateutil would reverse the sign, as POSIX does
        defaults = (datetime.fromisoformat(day) for day in ("2001-01-01", "2002-03-02"))
        one, other = (parser.parse(text, default=default, tzinfos=known_zone) for default in defaults)
        if one != other:
            raise ValueError(text)
        return one.replace(tzinfo=zone_after_time(zone, self._zone, one.year)) if zone else one


def _parts(match: re.Match[str]) -> Parts:
    return int(match[1]), int(match[3]), int(match[4])


def _tidy(cell: str, order: str | None) -> str:
    """Chinese dates, and 13-Jun-26, which leaves open which end is the year, come to the numeric form."""
    text = cell.strip()
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text)
        text = re.sub(r"[日秒]", " ", re.sub("[年月]", "-", re.sub(r"[时点]|分(?=\d)", ":", text))).replace("分", "")
    if order == "mdy":
        return text.strip()
    return _SHORT_WORDED.sub(lambda m: f"{m[1]}.{_MONTHS.index(m[2].lower()) + 1}.{m[3]}", text).strip()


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
