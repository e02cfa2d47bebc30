"""Surveys laid out as a grid of numbers, with or without labels."""

import itertools
import math

from dripcore.errors import InputError
from dripcore.tables.headers import readings_of
from dripcore.tables.numbers import is_missing, is_number
from dripcore.tables.source import Row
from dripcore.tables.table import Table
from dripcore.units import conversion, is_unit

MAX_SAMPLES = 5_000_000


def sample_value(value: float | None) -> float:
    if value is not None and value < 0:
        raise InputError(f"{value:g} is negative")
    return math.nan if value is None else value


def read_grid(table: Table) -> tuple[dict[str, list[float]], str | None]:
    """Samples by lateral, and "L/h" if a unit was stated.

    Rows are laterals, unless the first column counts emitters or only the columns have names.
    """
    header_line, header = _header(table.sample)
    named = [name for name, found in table.fields.items() if found[0].index == 0]
    corner = named[0] if named and table.header_line == header_line else None
    if len(table.fields) > 1:
        table.require("flow")  # a long table that lacks its values
    unit = table.options.units.get("flow") or _stated_unit(table, header_line)
    factor = conversion(unit, "flow").factor if unit else 1.0
    table.restart_below(header_line)
    rows = list(table.rows())
    firsts = [cells[0].strip() for _, cells in rows if not is_missing(cells[0])]
    if corner != "lateral" and len(firsts) > 2 and _counts_up(firsts) and len(rows[0][1]) > 1:
        corner = "emitter"
    labelled = corner in ("lateral", "emitter") or sum(map(is_number, firsts)) * 2 < len(firsts)
    grid: dict[str, list[float]] = {}
    for count, (line, cells) in enumerate(rows, 1):
        with table.reading(line):
            name = cells[0].strip() if labelled else str(count)
            if name in grid:
                raise InputError(f'"{name}" is given twice')
            grid[name] = _trimmed([sample_value(table.number(text)) * factor for text in cells[labelled:]])
    width = max(map(len, grid.values()), default=0)
    if width * len(grid) > MAX_SAMPLES:
        raise InputError(f"{table.path}: over the limit of {MAX_SAMPLES:,} samples")
    if not width:
        table.require("flow")
    names = [text.strip() for text in header[labelled:] if text.strip()]
    if width == 1 or corner == "emitter" or (not labelled and len(names) >= width):
        if len(set(names)) < width or width == 1:
            names = [str(number) for number in range(1, width + 1)]
        columns = itertools.zip_longest(*grid.values(), fillvalue=math.nan)
        grid = {name: list(column) for name, column in zip(names, columns, strict=False)}
    return grid, "L/h" if unit else None


def _counts_up(cells: list[str]) -> bool:
    return len(cells) > 1 and cells == [str(number) for number in range(1, len(cells) + 1)]


def _trimmed(row: list[float]) -> list[float]:
    while row and math.isnan(row[-1]):
        row.pop()
    return row


def _header(sample: list[Row]) -> Row:
    """The row of labels just above the first row of numbers; line 0 if there is none."""
    header: Row = (0, [])
    one_number_a_row = all(sum(map(is_number, cells)) <= 1 for _, cells in sample[-5:])
    for line, cells in sample:
        filled = [text.strip() for text in cells if text.strip()]
        if not is_number(cells[0]) and _counts_up([text for text in filled if is_number(text)]):
            return line, cells
        numeric = sum(map(is_number, filled))
        if numeric > 1 or numeric == len(filled) or (numeric and one_number_a_row and header[0]):
            break
        header = (line, cells)
    return header


def _stated_unit(table: Table, header_line: int) -> str | None:
    titles = (text for line, cells in table.sample if line <= header_line for text in cells)
    return next((unit for text in titles for _, unit in readings_of(text) if unit and is_unit(unit, "flow")), None)
