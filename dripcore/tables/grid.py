"""Surveys laid out as a grid of numbers, with or without labels."""

import itertools
import math
from collections.abc import Iterable
from typing import NamedTuple

from dripcore.errors import InputError
from dripcore.tables import margins
from dripcore.tables.headers import Column, Field, plain_unit, readings_of, words
from dripcore.tables.heading import skipped_columns
from dripcore.tables.numbers import is_missing, is_number
from dripcore.tables.source import Row
from dripcore.tables.table import Table

MAX_SAMPLES = 5_000_000

_SAMPLES = Column("flow", "", ("flow", "time"))


class _Line(NamedTuple):
    """A row or a column of the grid. `place` names it for the user."""

    label: str
    place: str
    values: list[float]


def sample_value(value: float | None) -> float:
    if value is not None and value < 0:
        raise InputError(f"{value:g} is negative")
    return math.nan if value is None else value


def read_grid(table: Table) -> tuple[dict[str, list[float]], str | None]:
    """Samples by lateral, and "L/h" if a unit was stated.

    Rows are laterals, unless the first column counts emitters or only the columns have names.
    """
    named = [name for name, found in table.fields.items() if found[0].index == 0]
    header_line, header = _header(table.sample, table.header_line if {"lateral", "emitter"} & set(named) else 0)
    corner = named[0] if named and table.header_line == header_line else None
    if len(table.fields.keys() & {"lateral", "emitter", "x", "y", "radius", "flow", "catch"}) > 1:
        table.require("flow")  # a long table that lacks its values
    unit = table.options.units.get("flow") or table.options.units.get("duration") or _stated_unit(table, header_line)
    table.restart_below(header_line)
    rows = list(table.rows())
    firsts = [cells[0].strip() for _, cells in rows if not is_missing(cells[0])]
    counts_emitters = corner != "lateral" and len(firsts) > 2 and _counts_up(firsts) and len(rows[0][1]) > 1
    if counts_emitters or (len(header) > 1 and margins.is_place(header[0])):
        corner = "emitter"
    labelled = corner in ("lateral", "emitter") or sum(map(is_number, firsts)) * 2 < len(firsts)
    rows, columns = _samples(table, rows, header, labelled)
    names = [column.label for column in columns if column.label]
    if len(columns) == 1 or corner == "emitter" or (not labelled and len(names) >= len(columns)):
        if len(set(names)) < len(columns) or len(columns) == 1:
            names = [str(number) for number in range(1, len(columns) + 1)]
        grid = {name: column.values for name, column in zip(names, columns, strict=True)}
        table.understood.shape = "a grid with a column for each lateral" if len(grid) > 1 else "a column of samples"
    else:
        grid = _by_row(table, rows, columns, labelled)
        table.understood.shape = "a grid with a row for each lateral"
    return _as_flows(table, grid, unit)


def _samples(table: Table, rows: list[Row], header: list[str], labelled: bool) -> tuple[list[Row], list[_Line]]:
    """The rows that hold samples, and the columns that do."""
    width = max((len(_trimmed_cells(cells)) for _, cells in rows), default=0)
    if width * len(rows) > MAX_SAMPLES:
        raise InputError(f"{table.path}: over the limit of {MAX_SAMPLES:,} samples")
    labels = [text.strip() for text in header[:width]] + [""] * (width - len(header))
    skipped = skipped_columns(header, table.sample, table.options)
    _refuse_uneven_times(
        table, rows, {index: labels[index] for index in range(labelled, width) if index not in skipped}
    )
    indexes = [
        index
        for index in range(labelled, width)
        if not _left_out(table, _place(labels, index), "as asked" if index in skipped else _by_name(labels, index))
    ]
    row_labels = [cells[0].strip() if labelled else "" for _, cells in rows]
    kept: list[Row] = []
    values: list[list[float]] = []
    for at, (line, cells) in enumerate(rows):
        if not _left_out(table, f'line {line}, "{row_labels[at]}"', _by_name(row_labels, at)):
            with table.reading(line):
                values.append([sample_value(table.number(cells[i] if i < len(cells) else "")) for i in indexes])
                kept.append((line, cells))
    across = [
        _Line(cells[0].strip() if labelled else "", f"line {line}", own)
        for (line, cells), own in zip(kept, values, strict=True)
    ]
    is_sample = _among_samples(table, across)
    kept, values = list(itertools.compress(kept, is_sample)), list(itertools.compress(values, is_sample))
    columns = [
        _Line(labels[i], _place(labels, i), list(own))
        for i, own in zip(indexes, zip(*values, strict=True), strict=False)
    ]
    columns = list(itertools.compress(columns, _among_samples(table, columns)))
    if not columns:
        if rows and width > labelled:
            table.finish(0)
        table.require("flow")
    return kept, columns


def _refuse_uneven_times(table: Table, rows: list[Row], labels: dict[int, str]) -> None:
    """Catches that took different times cannot be compared as they stand."""
    timed = [index for index, label in labels.items() if _SAMPLES.dimension_for(plain_unit(label) or "") == "time"]
    if len(timed) == 1 < len(labels) and len({cells[timed[0]].strip() for _, cells in rows if cells[timed[0] :]}) > 1:
        raise InputError(
            f'{table.path}: "{labels[timed[0]]}" differs from row to row. If the samples were caught in that time, '
            f"give each a row with its volume and time; if not, give --skip-column '#{timed[0] + 1}'"
        )


def _place(labels: list[str], index: int) -> str:
    return f'column "{labels[index]}"' if labels[index] else f"column {index + 1}"


def _by_name(labels: list[str], at: int) -> str | None:
    is_alone = len(labels) < 2 or not labels[at] or is_number(labels[at])
    return None if is_alone else margins.named_otherwise(labels[at], labels[max(0, at - 20) : at + 20])


def _among_samples(table: Table, lines: list[_Line]) -> list[bool]:
    """Which rows, or which columns, have values that can be samples. Only the outermost are in doubt."""
    keep = [True] * len(lines)
    labels = [line.label for line in lines]
    for at in sorted({0, len(lines) - 1}) if len(lines) > 1 else ():
        line, rest = lines[at], [other.values for index, other in enumerate(lines) if index != at and keep[index]]
        is_numbered = 0 < len(line.label) < 3 or any(character.isdigit() for character in line.label)
        why = None
        if (
            at
            and not is_numbered
            and (len(rest) > 2 or len(line.values) > 2)
            and margins.sums_the_rest(line.values, rest)
        ):
            why = "which is the sum of the others"
        elif not at and not is_numbered and margins.are_places(line.values, rest):
            why = "which rises in even steps, as distances do"
        elif margins.stands_apart(line.label, line.values, labels, list(itertools.chain(*rest))):
            why = "which is not numbered, and is far above the samples"
        keep[at] = not _left_out(table, line.place, why)
    return keep


def _left_out(table: Table, place: str, why: str | None) -> bool:
    if why:
        table.understood.left_out.append(f"{place}, {why}")
    return bool(why)


def _by_row(table: Table, rows: list[Row], columns: list[_Line], labelled: bool) -> dict[str, list[float]]:
    grid: dict[str, list[float]] = {}
    for at, (line, cells) in enumerate(rows):
        name = cells[0].strip() if labelled else str(at + 1)
        if name in grid:
            table.reject(line, f'"{name}" is given twice')
        grid.setdefault(name, _trimmed([column.values[at] for column in columns]))
    if len({name.casefold() for name in grid}) < len(grid):
        table.warn("some laterals' names differ only in their capitals; each row was read as a lateral of its own")
    return grid


def _as_flows(
    table: Table, grid: dict[str, list[float]], unit: str | None
) -> tuple[dict[str, list[float]], str | None]:
    if not unit:
        return grid, None
    factor = table.factor(Field(_SAMPLES, 0, "flow", unit))
    if _SAMPLES.dimension_for(unit) == "flow":
        table.understood.note(f"the samples are flows in {unit}")
        return {name: [value * factor for value in row] for name, row in grid.items()}, "L/h"
    if any(0 in row for row in grid.values()):
        raise InputError(f"{table.path}: a time to fill is 0; leave the cell blank if the emitter was not timed")
    table.understood.note(f"the samples are times to fill one measure, in {unit}, so each flow is 1 over its time")
    return {name: [3600 / (value * factor) for value in row] for name, row in grid.items()}, None


def _counts_up(cells: list[str]) -> bool:
    return len(cells) > 1 and cells == [str(number) for number in range(1, len(cells) + 1)]


def _trimmed(row: list[float]) -> list[float]:
    while row and math.isnan(row[-1]):
        row.pop()
    return row


def _trimmed_cells(cells: list[str]) -> list[str]:
    return list(itertools.dropwhile(is_missing, reversed(cells)))


def _header(sample: list[Row], corner_line: int) -> Row:
    """The row of labels just above the first row of numbers; line 0 if there is none.

    Labels may be numbers: 1, 2, 3, or distances that follow a corner such as "lateral" on `corner_line`.
    """
    header: Row = (0, [])
    one_number_a_row = all(sum(map(is_number, cells)) <= 1 for _, cells in sample[-5:])
    for line, cells in sample:
        filled = [text.strip() for text in cells if text.strip()]
        numbers = [text for text in filled if is_number(text)]
        is_corner = line == corner_line or not cells[0].strip() or margins.is_place(cells[0])
        if not is_number(cells[0]) and (_counts_up(numbers) or (is_corner and _rise(numbers, line == corner_line))):
            return line, cells
        if len(numbers) > 1 or len(numbers) == len(filled) or (numbers and one_number_a_row and header[0]):
            break
        header = (line, cells)
    return header


def _rise(numbers: list[str], is_likely: bool) -> bool:
    """Whether these could be distances. With no word in the corner, it takes more: they start at 0."""
    try:
        values = [float(text.replace(",", ".")) for text in numbers]
    except ValueError:
        return False
    rises = all(a < b for a, b in itertools.pairwise(values))
    return rises and (len(values) > 1 if is_likely else len(values) > 2 and values[0] == 0)


def _stated_unit(table: Table, header_line: int) -> str | None:
    """A flow's, anywhere above the samples; or a time's, in a title that speaks of filling or in every label."""
    above = [cells for line, cells in table.sample if line <= header_line]
    flows = (unit for cells in above for unit in _units(cells) if _SAMPLES.dimension_for(unit) == "flow")
    titles = [text for cells in above for text in cells[:1] if {"fill", "filling"} & set(words(text))]
    labels = [text for text in above[-1][1:] if text.strip()] if above else []
    every = labels if len(labels) > 1 and all(map(plain_unit, labels)) else []
    times = (unit for unit in _units(titles + every) if _SAMPLES.dimension_for(unit) == "time")
    return next(flows, None) or next(times, None)


def _units(texts: Iterable[str]) -> Iterable[str]:
    return (unit for text in texts for _, unit in readings_of(text) if unit)
