"""Matching a file's headers to the columns we want, and finding their units."""

import re
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from dripcore import units

_BRACKETS = re.compile(r"(.*?)[\s/]*[(\[]([^()\[\]]*)[)\]]\s*")
_HOBO_EXTRAS = re.compile(r"\s*\((?:LGR|SEN) S/N.*\)|,\s*(?:GMT|UTC)\s*[-+][\d:]+")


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
        return next((dimension for dimension in self.dimensions if units.is_unit(unit, dimension)), None)


def words(text: str) -> list[str]:
    return re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", text).casefold())


def readings_of(header: str) -> Iterator[tuple[list[str], str | None]]:
    """Each way to read a header as (words, unit): head (kPa), head_kPa, rate_mm_h, "Pres, psi (LGR...)"."""
    text = _HOBO_EXTRAS.sub("", unicodedata.normalize("NFKC", header)).strip()
    if match := _BRACKETS.fullmatch(text):
        yield words(match[1]), match[2].strip() or None
        return
    parts = words(text)
    yield parts, None
    for length in (1, 2, 3):
        if len(parts) > length:
            unit = "/".join(word for word in parts[-length:] if word != "per")
            if units.dimension_of(unit):
                yield parts[:-length], unit


class HeaderMatcher:
    def __init__(self, columns: Iterable[Column]) -> None:
        self._by_key: dict[str, list[tuple[Column, bool]]] = {}
        spelt = [(column, spelling) for column in columns for spelling in column.spellings()]
        for joint in (" ", ""):
            for column, spelling in spelt:
                entry = (column, spelling.endswith("*"))
                self._by_key.setdefault(joint.join(words(spelling)), []).append(entry)

    def match(self, header: str) -> tuple[Column, str | None] | None:
        """The column that a header names, and the unit it states."""
        for parts, unit in readings_of(header):
            key = " ".join(parts)
            repeats = [entry for entry in self._by_key.get(re.sub(r" ?\d+$", "", key), []) if entry[0].numbered]
            candidates = (self._by_key.get(key) or repeats) if key else []
            for column, _ in candidates:
                if unit and column.dimension_for(unit):
                    return column, unit
            for column, needs_unit in candidates:
                if not needs_unit:
                    return column, unit
        return None
