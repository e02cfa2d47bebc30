"""Numbers as people type them."""

import math
import re
import unicodedata
from collections.abc import Iterable

from dripcore import units
from dripcore.errors import InputError

_MISSING = frozenset({"", "-", "--", "—", "–", "/", "na", "n/a", "#n/a", "nan", "null", "none", "缺测", "无"})
_NUMBER = re.compile(r"([-+]?[\d.,]*\d[.,]?)([eE][-+]?\d+)?\s*(.*)", re.DOTALL)
_ACCOUNTANTS_MINUS = re.compile(r"^\(([\d.,]+)\)$|^([\d.,]+)-$")
_GROUP_GAP = re.compile(r"(?<=\d)[ '’](?=\d{3}(?!\d))")
_MAY_BE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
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
    return cell.strip().casefold() in _MISSING


def is_number(cell: str) -> bool:
    match = _NUMBER.fullmatch(_tidy(cell))
    return match is not None and not match[3] and bool(_marks(match[1], match[2]))


def _marks(digits: str, exponent: str | None) -> list[str]:
    """The decimal marks under which these digits are a number."""
    marks = [mark for mark, form in _DECIMAL_FORMS.items() if form.fullmatch(digits)]
    return [mark for mark in marks if mark in digits] or marks if exponent else marks


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that these cells prove to be in use: 1,5 proves a comma; 1,500 proves nothing."""
    matches = (_NUMBER.fullmatch(_tidy(cell)) for cell in cells)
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
    """Seconds from 1:05.2 or 0:01:05, or None if the cell is not of that form."""
    match = re.fullmatch(r"(?:(\d+):)?(\d+):([0-5]\d(?:[.,]\d+)?)", _tidy(cell))
    if not match:
        return None
    seconds = int(match[1] or 0) * 3600 + int(match[2]) * 60 + float(match[3].replace(",", "."))
    in_hours = not match[1] and unit is not None and units.conversion(unit, "time").factor == 3600
    return seconds * 60 if in_hours else seconds
