"""Matching a file's headers to the columns we want, and finding their units."""

import re
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache

from dripcore import units

_BRACKETS = re.compile(r"(.*?)[\s/]*[(\[]([^()\[\]]*)[)\]]\s*")
_HOBO_EXTRAS = re.compile(r"\s*\((?:LGR|SEN) S/N.*\)|,\s*(?:GMT|UTC)\s*[-+][\d:]+")
_PULSE = r"(?:pulses?|imp|impulses?|counts?|ticks?)"
_SCALED = re.compile(rf"[x×*]?\s*(\d*\.?\d+(?:e[-+]?\d\d?)?)\s*(\D.*?)(?:\s*(?:/|per)\s*{_PULSE})?", re.IGNORECASE)
_PULSES_PER = re.compile(rf"(\d*\.?\d+)\s*{_PULSE}\s*(?:/|per)\s*(.+)", re.IGNORECASE)
_ABSOLUTE = re.compile(r"(psi|bar|kpa|mpa|hpa|mbar|m)[\s,_/-]*\(?(?:a|abs|absolute)\.?\)?", re.IGNORECASE)
_CLOCK_FORMS = {"m:s": 1.0, "h:m": 60.0, "h:m:s": 1.0}  # seconds in the last part
_LONGEST_HEADER = 300


@dataclass(frozen=True)
class Column:
    """`aliases` is a comma-separated list of headers; one that ends in * counts only with a unit."""

    name: str
    aliases: str = ""
    dimensions: tuple[units.Dimension, ...] = ()
    numbered: bool = False  # may repeat, as in "duration 1", "duration 2"

    def spellings(self) -> list[str]:
        return [self.name, *(alias.strip() for alias in self.aliases.split(",") if alias.strip())]

    def dimension_for(self, unit: str) -> units.Dimension | None:
        plain = scale_of(unit)[1]
        return next((dimension for dimension in self.dimensions if units.is_unit(plain, dimension)), None)


@dataclass
class Field:
    """A wanted column, found in the file."""

    column: Column
    index: int
    header: str
    unit: str | None
    meaning: str | None = None  # for the user, where the name and unit do not say it all


@lru_cache(maxsize=1024)
def scale_of(unit: str) -> tuple[float, str]:
    """A column's unit as a multiple of a plain one: "0.1 L", "x100 gal", "450 pulses/L", "psia", "mm:ss"."""
    text = unit.strip()
    if (match := _PULSES_PER.fullmatch(text)) and float(match[1]):
        return 1 / float(match[1]), match[2]
    if (match := _SCALED.fullmatch(text)) and 1e-12 < float(match[1]) < 1e12:
        return float(match[1]), match[2]
    if match := _ABSOLUTE.fullmatch(text):
        return 1.0, match[1]
    return (_CLOCK_FORMS[form], "s") if (form := clock_form(text)) else (1.0, text)


def is_absolute(unit: str) -> bool:
    return bool(_ABSOLUTE.fullmatch(unit.strip()))


def is_pulses(unit: str) -> bool:
    return bool(re.fullmatch(_PULSE, unit.strip(), re.IGNORECASE))


@lru_cache(maxsize=256)
def clock_form(unit: str | None) -> str | None:
    """For a unit such as mm:ss or min:sec, its form: "m:s", "h:m" or "h:m:s"."""
    parts = unicodedata.normalize("NFKC", unit or "").casefold().translate(str.maketrans("时分秒", "hms")).split(":")
    form = ":".join(part.strip()[:1] for part in parts)
    return form if form in _CLOCK_FORMS else None


def words(text: str) -> list[str]:
    return re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", text).casefold())


def readings_of(header: str) -> Iterator[tuple[list[str], str | None]]:
    """Each way to read a header as (words, unit): head (kPa), head_kPa, rate_mm_h, "Pres, psi (LGR...)"."""
    text = _HOBO_EXTRAS.sub("", unicodedata.normalize("NFKC", header[:_LONGEST_HEADER])).strip()
    if match := _BRACKETS.fullmatch(text):
        yield words(match[1]), match[2].strip() or None
        return
    parts = words(text)
    yield parts, None
    for length in (1, 2, 3):
        if len(parts) > length:
            unit = "/".join(word for word in parts[-length:] if word != "per")
            if units.dimension_of(scale_of(unit)[1]) or is_pulses(unit):
                yield parts[:-length], unit
    if (name := text.rpartition(" "))[0] and clock_form(name[2]):
        yield words(name[0]), name[2]


def unit_of(field: Field) -> str | None:
    return units.usual_spelling(field.unit) if field.unit and field.column.dimension_for(field.unit) else None


def plain_unit(label: str) -> str | None:
    """The unit in a label that may be anything. The C of "Line C" is none."""
    units_found = (unit for _, unit in readings_of(label) if unit)
    return next((unit for unit in units_found if len(unit) > 2 or label.rstrip()[-1:] in ")]）"), None)


def unit_in(header: str, column: Column) -> str | None:
    """The unit in a header that the user chose for `column`. It may also come first, as in "kPa Pressure"."""
    stated = [unit for _, unit in readings_of(header) if unit]
    if "pressure" in column.dimensions and words(header)[-1:] == ["in"] and not header.rstrip().endswith((")", "]")):
        stated = [unit for unit in stated if unit != "in"]  # "Pressure in" is the inlet's
    leading = [word for word in header.split()[:1] if len(word) > 2]
    return next((unit for unit in stated + leading if column.dimension_for(unit)), next(iter(stated), None))


class HeaderMatcher:
    def __init__(self, columns: Iterable[Column]) -> None:
        self._by_key: dict[str, list[tuple[Column, bool]]] = {}
        spelt = [(column, spelling, words(spelling)) for column in columns for spelling in column.spellings()]
        for joint in (" ", ""):
            for column, spelling, parts in spelt:
                self._by_key.setdefault(joint.join(parts), []).append((column, spelling.endswith("*")))

    def match(self, header: str) -> tuple[Column, str | None] | None:
        """The column that a header names, and the unit it states."""
        for parts, unit in readings_of(header):
            column = self.named(" ".join(parts), unit)
            if column and (not unit or column.dimensions or column.name == "time" or plain_unit(header)):
                return column, unit
        return None

    def named(self, key: str, unit: str | None) -> Column | None:
        """The column that some words name. Of several, the one that `unit` suits."""
        candidates = self._by_key.get(key, []) if key else []
        if not candidates and key[-1:].isdigit():
            candidates = [
                entry for entry in self._by_key.get(key.rstrip("0123456789").strip(), []) if entry[0].numbered
            ]
        suited = (column for column, _ in candidates if unit and column.dimension_for(unit))
        return next(suited, None) or next((column for column, needs_unit in candidates if not needs_unit), None)
