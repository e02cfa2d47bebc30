"""Numbers as people type them."""

import math
import re
import unicodedata
from collections.abc import Iterable

from dripcore import units
from dripcore.errors import InputError
from dripcore.tables.headers import clock_form

MISSING = frozenset(
    {"", "-", "--", "—", "–", "/", "na", "n/a", "#n/a", "nan", "null", "none", "缺测", "无"}
    | {"unavailable", "unknown", "undefined"}  # Home Assistant's and Grafana's
)
_NUMBER = re.compile(r"([-+]?[\d.,]*\d[.,]?)([eE][-+]?\d+)?\s*(.*)", re.DOTALL)
_ACCOUNTANTS_MINUS = re.compile(r"^\(([\d.,]+)\)$|^([\d.,]+)-$")
_GROUP_GAP = re.compile(r"(?<=\d)[ '’](?=\d{3}(?!\d))")
_MAY_BE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_STOPWATCH = re.compile(r"(?:(\d{1,6}):)?(\d{1,6}):([0-5]\d(?:[.,]\d+)?)(?(1)(?: ?([AP])M)?)", re.IGNORECASE)
_DAY_OF_EXCEL = re.compile(r"(?:1900-01-0(\d)|1899-12-3[01])[T ](\d\d)(:.*)")  # 25:30 is past its first midnight
_IN_WORDS = re.compile(
    r"(?:(\d{1,6}) ?(?:h[a-z]*|小时|时) ?)?(?:(\d{1,6}) ?(?:m[a-z]*|分钟?|') ?)?"
    r"(?:(\d{1,6}(?:\.\d+)?) ?(?:s[a-z]*|秒|\"))?"
)
_ANY_DIGIT = str.maketrans("23456789", "1" * 8)
_DECIMAL_FORMS = {
    ".": re.compile(r"[-+]?(\d*|[1-9]\d{0,2}(,\d{3})+)(\.\d*)?"),
    ",": re.compile(r"[-+]?(\d*|[1-9]\d{0,2}(\.\d{3})+)(,\d*)?"),
}


class AmbiguityError(InputError):
    """Not one bad row: the whole file needs an option."""


def _tidy(cell: str) -> str:
    text = _GROUP_GAP.sub("", unicodedata.normalize("NFKC", cell).strip().replace("\u2212", "-"))
    return _ACCOUNTANTS_MINUS.sub(r"-\1\2", text) if text.endswith((")", "-")) else text


def is_missing(cell: str) -> bool:
    return cell.strip().casefold() in MISSING


def is_number(cell: str) -> bool:
    match = _NUMBER.fullmatch(_tidy(cell))
    return match is not None and not match[3] and bool(_marks(match[1], match[2]))


def may_be_thousands(cell: str) -> bool:
    return bool(_MAY_BE_THOUSANDS.fullmatch(cell.strip()))


def _marks(digits: str, exponent: str | None) -> list[str]:
    """The decimal marks under which these digits are a number."""
    marks = [mark for mark, form in _DECIMAL_FORMS.items() if form.fullmatch(digits)]
    return [mark for mark in marks if mark in digits] or marks if exponent else marks


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that these cells prove to be in use: 1,5 proves a comma; 1,500 proves nothing."""
    shapes = {cell.translate(_ANY_DIGIT) for cell in cells}
    matches = (_NUMBER.fullmatch(_tidy(shape)) for shape in shapes)
    fits = (_marks(match[1], match[2]) for match in matches if match)
    return {marks[0] for marks in fits if len(marks) == 1}


def parse_number(cell: str, marks: set[str]) -> tuple[float, str] | None:
    """The number and any unit typed beside it, or None for a missing value."""
    if is_missing(cell):
        return None
    match = _NUMBER.fullmatch(_tidy(cell))
    possible = _marks(match[1], match[2]) if match else []
    if not match or not possible:
        raise InputError(f'"{cell.strip()}" is not a number')
    digits, exponent, unit = match.groups("")
    mark = possible[0]
    if len(possible) == 2 and _MAY_BE_THOUSANDS.fullmatch(digits):
        if len(marks) == 1:
            (mark,) = marks
        elif marks or "," in digits:
            raise AmbiguityError(
                f'"{cell.strip()}" may hold a decimal mark or a thousands separator; '
                "give --decimal comma or --decimal point"
            )
    value = float(digits.replace("," if mark == "." else ".", "").replace(",", ".") + exponent)
    if not math.isfinite(value) or abs(value) > 1e18:
        raise InputError(f'"{cell.strip()}" is too large')
    return value, unit


def parse_stopwatch(cell: str, unit: str | None) -> float | None:
    """Seconds from 1:05.2, 0:01:05 or 1h 5m, or None if the cell is of no such form."""
    text = _tidy(cell)
    if (match := _IN_WORDS.fullmatch(text)) and sum(map(bool, match.groups())) > 1:
        return sum(float(part or 0) * size for part, size in zip(match.groups(), (3600, 60, 1), strict=True))
    if match := _DAY_OF_EXCEL.fullmatch(text):
        text = f"{24 * (int(match[1] or 0)) + int(match[2])}{match[3]}"
    if not (match := _STOPWATCH.fullmatch(text)):
        return None
    hours = int(match[1] or 0)
    if match[4]:  # a spreadsheet took it for a time of day
        hours = hours % 12 + 12 * (match[4].upper() == "P")
    seconds = hours * 3600 + int(match[2]) * 60 + float(match[3].replace(",", "."))
    return seconds * 60 if not match[1] and starts_with_hours(unit) else seconds


def starts_with_hours(unit: str | None) -> bool:
    """Whether 1:30 under this unit is an hour and a half."""
    if form := clock_form(unit):
        return form == "h:m"
    return unit is not None and units.is_unit(unit, "time") and units.conversion(unit, "time").factor == 3600
