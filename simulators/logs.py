"""Logger files: a row for each lateral, or a wide one with a column for each instrument of a farm."""

import csv
import gzip
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import lru_cache
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from typing import Any

from dripcore.readings import AnySample
from dripcore.site import Site
from dripcore.times import iso
from dripcore.units import GRAVITY

_CODES_FROM = 999.0  # no gauge reads so many metres: it is a code, and a logger writes it as it is


def write_rows(path: Path, rows: Iterator[list[object]]) -> int:
    """Gzipped if the name ends in .gz. Returns the number of rows after the header."""
    count = -1
    zipped = path.suffix == ".gz"
    with gzip.open(path, "wt", 4, "utf-8", newline="") if zipped else path.open("w", -1, "utf-8", newline="") as file:
        writer = csv.writer(file)
        for row in rows:
            writer.writerow(row)
            count += 1
    return count


def long_rows(samples: Iterable[AnySample]) -> Iterator[list[object]]:
    yield ["time", "lateral", "head (m)", "tail (m)", "meter (L)"]
    for sample in samples:
        yield [iso(sample.time), *sample[1:]]


@lru_cache(maxsize=1 << 14)
def _kilopascals(metres: float) -> str:
    return f"{metres * GRAVITY:.2f}" if abs(metres) < _CODES_FROM else str(metres)


_CELLS: dict[str, Callable[[float], str]] = {
    " (kPa)": _kilopascals,
    " (m3)": lambda litres: f"{litres / 1000:.12g}",
    " (L)": str,
    "": lambda state: f"{state:.0f}",
}


def wide_rows(
    site: Site, fitted: Mapping[str, tuple[str, ...]], samples: Iterable[AnySample]
) -> Iterator[list[object]]:
    """`fitted` gives each subject's instruments. A cell is empty where one did not report."""
    header: list[object] = ["time"]
    columns, subjects = {}, site.subjects()
    for name, roles in fitted.items():
        units = {"valve": "", "meter": " (L)" if name in site.laterals else " (m3)"}
        columns[name] = [
            (len(header) + place, 2 + subjects[name].ROLES.index(role), _CELLS[units.get(role, " (kPa)")])
            for place, role in enumerate(roles)
        ]
        header += [f"{name} {role}{units.get(role, ' (kPa)')}" for role in roles]
    yield header
    for time, together in groupby(samples, itemgetter(0)):
        row: list[object] = [iso(time), *[""] * (len(header) - 1)]
        for sample in together:
            values: tuple[Any, ...] = sample
            for column, field, cell in columns[sample[1]]:
                if values[field] is not None:
                    row[column] = cell(values[field])
        yield row
