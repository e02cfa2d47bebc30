"""Finding a table's header among its first rows, and the wanted columns in it."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache

from dripcore.errors import InputError, suggestion
from dripcore.tables.headers import Column, Field, HeaderMatcher, readings_of, unit_in, words
from dripcore.tables.numbers import is_missing, is_number
from dripcore.tables.options import TableOptions
from dripcore.tables.source import Row

Match = Callable[[str], tuple[Column, str | None] | None]

_SEARCH_ROWS = 100
_DATUM = re.compile(r"\s*[-+]?\d[\d\s.,:/+TZ-]*(?:[AP]M)?\s*")  # a number, a date or a time
_STAMP = re.compile(r"\d{10}|\d{1,4}[-/.]\d\d?[-/.]\d{1,4}[ T]\d")


@dataclass
class Heading:
    cells: list[str] = field(default_factory=list)
    line: int = 0  # 0 if the table has no header
    last_line: int = 0  # of the rows of units below it
    fields: list[Field] = field(default_factory=list)


def find_heading(sample: list[Row], columns: Sequence[Column], options: TableOptions, also: Match | None) -> Heading:
    """The header is the row that names the most columns, so titles above it do no harm.

    `also` knows headers that are too many to list among the columns' spellings.
    """
    rows = sample[:_SEARCH_ROWS]
    by_name = {column.name: column for column in columns}
    for name in options.columns.keys() - by_name.keys():
        raise InputError(f'--column: no column "{name}" is read here{suggestion(name, by_name)}')
    placed = {name: index for name, text in options.columns.items() if (index := position_of(text, rows)) is not None}
    match = _matcher(columns, options, placed, also)
    heading, named = Heading(), 0
    for line, cells in rows:
        found = (
            (index, text, match(text))
            for index, text in enumerate(cells)
            if not _DATUM.fullmatch(text) or options.columns
        )
        fields = [Field(hit[0], index, text.strip(), hit[1]) for index, text, hit in found if hit]
        is_reading = named and any(map(_STAMP.match, cells))  # an export's rows name their sensors
        if (count := len({each.column.name for each in fields})) > named and not is_reading:
            heading, named = Heading(cells, line, line, fields), count
    if placed:
        heading = _with_places(heading, rows, {by_name[name]: index for name, index in placed.items()})
    skipped = skipped_columns(heading.cells, rows, options) if heading.cells else set()
    heading.fields = [each for each in heading.fields if each.index not in skipped]
    _read_unit_rows(heading, sample)
    return heading


def position_of(text: str, rows: list[Row]) -> int | None:
    """The index that "#3" stands for, unless the file has a header of that very name."""
    match = re.fullmatch(r"#\s*(\d{1,6})", text.strip())
    if not match or any(cell.strip() == text for _, cells in rows[:5] for cell in cells):
        return None
    width = max(len(cells) for _, cells in rows)
    if not 1 <= int(match[1]) <= width:
        raise InputError(f"there is no column {text}: they count from #1 to #{width}")
    return int(match[1]) - 1


def skipped_columns(header: list[str], rows: list[Row], options: TableOptions) -> set[int]:
    skipped = set()
    for text in options.skip_columns:
        position = position_of(text, rows)
        found = (
            {index for index, cell in enumerate(header) if is_called(cell, text)} if position is None else {position}
        )
        skipped |= found
    return skipped


def is_called(header: str, name: str) -> bool:
    """Whether a user means this header, typed with or without its unit."""
    return bool(words(name)) and words(name) in (words(header), *(parts for parts, _ in readings_of(header)))


def _matcher(columns: Sequence[Column], options: TableOptions, placed: dict[str, int], also: Match | None) -> Match:
    chosen = {
        " ".join(words(options.columns[column.name])): column
        for column in columns
        if column.name in options.columns.keys() - placed.keys()
    }
    usual = HeaderMatcher(column for column in columns if column.name not in options.columns)

    @cache
    def match(header: str) -> tuple[Column, str | None] | None:
        for parts in (words(header), *(parts for parts, _ in readings_of(header))) if chosen else ():
            if column := chosen.get(" ".join(parts)):
                return column, unit_in(header, column)
        found = usual.match(header) or (also(header) if also else None)
        return found if found and found[0].name not in options.columns else None

    return match


def _with_places(heading: Heading, rows: list[Row], places: dict[Column, int]) -> Heading:
    """Add the columns that were chosen by position. If no row names a column, the header is the row above the data."""
    widest = max(places.values())
    first = next((at for at, (_, cells) in enumerate(rows) if len(cells) > widest and _is_data(cells)), len(rows))
    if not heading.fields or (first < len(rows) and _is_data(heading.cells)):
        above = [row for row in rows[:first] if len(row[1]) > widest and not _is_data(row[1])]
        if above:
            heading = Heading(above[-1][1], above[-1][0], above[-1][0])
        else:
            heading = Heading([""] * max(len(cells) for _, cells in rows), 0, rows[first - 1][0] if first else 0)
    heading.fields = [each for each in heading.fields if each.index not in places.values()]
    for column, index in places.items():
        header = heading.cells[index].strip() if index < len(heading.cells) else ""
        heading.fields.append(Field(column, index, header, unit_in(header, column)))
    return heading


def _is_data(cells: list[str]) -> bool:
    filled = [text for text in cells if not is_missing(text)]
    return sum(bool(_DATUM.fullmatch(text)) for text in filled) >= max(1, min(2, len(filled) / 2))


def _read_unit_rows(heading: Heading, sample: list[Row]) -> None:
    below = [row for row in sample[: _SEARCH_ROWS + 2] if row[0] > heading.line][:2]
    if not heading.fields or not below or not heading.line:
        return
    cells = below[0][1]
    found = [(each, cells[each.index].strip("()[]（） ") if each.index < len(cells) else "") for each in heading.fields]
    is_toa5 = sample[0][1][0] == "TOA5"
    states_a_unit = any(unit and each.column.dimension_for(unit) and not unit[0].isdigit() for each, unit in found)
    if len(found) > 1 and all(unit == "-" for _, unit in found):
        heading.last_line = below[0][0]
    elif is_toa5 or (states_a_unit and not any(map(is_number, cells))):
        heading.last_line = below[-1 if is_toa5 else 0][0]  # TOA5 adds a row of "Smp" and "Avg"
        for each, unit in found:
            each.unit = each.unit if each.column.dimension_for(each.unit or "") else unit or each.unit
