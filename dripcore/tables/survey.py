"""Surveys of emitter flows or catch cans: a long table, a grid, or a single column."""

import math
import re
from dataclasses import dataclass, field
from pathlib import Path

from dripcore.errors import InputError
from dripcore.tables import numbers
from dripcore.tables.columns import LATERAL
from dripcore.tables.grid import MAX_SAMPLES, read_grid, sample_value
from dripcore.tables.headers import Column
from dripcore.tables.options import TableOptions
from dripcore.tables.table import Field, Table, cell

_FLOW = Column(
    "flow",
    "flow rate, flowrate, emitter flow, discharge, emitter discharge, q, 流量, 滴头流量, 出流量, 灌水器流量",
    ("flow",),
)
_CATCH = Column(
    "catch",
    "volume, depth, rate, value, amount, catch volume, catch depth, application rate, intensity, "
    "水量, 水深, 体积, 喷灌强度",
    ("volume", "length", "rate", "flow"),
)
_COLUMNS = (
    LATERAL,
    Column(
        "emitter",
        "emitter no, emitter number, emitter id, dripper, position, can, no, number, "
        "滴头, 滴头编号, 滴头号, 滴头序号, 灌水器, 序号, 编号",
    ),
    _FLOW,
    _CATCH,
    Column("x", "", ("length",)),
    Column("y", "", ("length",)),
    Column("radius", "distance from pivot, r, 半径", ("length",)),
)


@dataclass
class Survey:
    """Each lateral's samples in order along it, NaN where one is missing.

    With `unit` "L/h" they are flows; otherwise they stand as typed, which suits every ratio.
    `x`, `y` and `radius`, in m, follow the samples of a survey that has one group.
    """

    laterals: dict[str, list[float]]
    unit: str | None
    x: list[float] = field(default_factory=list)
    y: list[float] = field(default_factory=list)
    radius: list[float] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def read_survey(path: Path, options: TableOptions) -> Survey:
    table = Table(path, _COLUMNS, options)
    is_long = table.fields.keys() & {"flow", "catch"} and _is_long(table)
    survey = _read_long(table) if is_long else Survey(*read_grid(table))
    table.finish(sum(not math.isnan(value) for row in survey.laterals.values() for value in row))
    survey.warnings = table.warnings
    return survey


def _is_long(table: Table) -> bool:
    """A title such as "Flow (L/h)" names a column too, but above a grid it stands alone over many numbers."""
    below = [cells for line, cells in table.sample if line > table.header_line][:3]
    labels = sum(bool(text.strip()) and not numbers.is_number(text) for text in table.header)
    return labels > 1 or all(sum(map(numbers.is_number, cells)) <= 1 for cells in below)


def _read_long(table: Table) -> Survey:
    values = table.field("flow") or table.require("catch")
    lateral, emitter = table.field("lateral"), table.field("emitter")
    in_lph = values.column.dimension_for(values.unit or "") == "flow"
    survey = Survey({}, "L/h" if in_lph else values.unit)
    if not values.column.dimension_for(values.unit or ""):
        values = Field(values.column, values.index, values.header, None)
        _check_cell_units(table, values)
    as_typed = table.factor(values) if values.unit and not in_lph else 1.0
    places = {name: found for name in ("x", "y", "radius") if (found := table.field(name))}
    samples: dict[str, list[tuple[int | None, float, int]]] = {}
    name, previous_line = "1", table.header_line
    for line, cells in table.rows():
        with table.reading(line):
            if lateral and not cell(cells, lateral) and not samples:
                raise InputError("the lateral's name is blank")
            name = cell(cells, lateral) or name  # merged cells leave the name on its first row alone
            value = sample_value(table.quantity(cells, values, unit_optional=True)) / as_typed
            place = {key: table.quantity(cells, found) for key, found in places.items()}
            if None in place.values():
                raise InputError("the can's position is blank")
            for key, distance in place.items():
                getattr(survey, key).append(distance)
            row = samples.setdefault("1" if places else name, [])
            if len(table.header) == 1 and row:  # in a single column, an empty line is a missing sample
                row += [(None, math.nan, line)] * (line - previous_line - 1)
            number = re.fullmatch(r"\D*(\d{1,7})(?:[.,]0+)?\D*", cell(cells, emitter))
            row.append((int(number[1]) if number and not places else None, value, line))
        previous_line = line
    survey.laterals = _in_order(table, samples)
    return survey


def _check_cell_units(table: Table, values: Field) -> None:
    """With no unit in the header, a bare number cannot be compared with one that has a unit beside it."""
    texts = [cell(cells, values) for line, cells in table.sample if line > table.header_line]
    if any(map(numbers.is_number, texts)) and any(re.fullmatch(r"[\d.,]+\s*[a-df-zA-DF-Z].*", text) for text in texts):
        name = values.column.name
        raise InputError(f'{table.path}: only some cells of "{values.header}" have a unit; give --unit {name}=UNIT')


def _in_order(table: Table, samples: dict[str, list[tuple[int | None, float, int]]]) -> dict[str, list[float]]:
    """Place samples by their emitter numbers, so that a row left out is a gap and not a shift."""
    numbered = {number for row in samples.values() for number, _, _ in row}
    if None in numbered or not samples:
        return {name: [value for _, value, _ in row] for name, row in samples.items()}
    order = sorted(number for number in numbered if number is not None)
    if len(order) == sum(map(len, samples.values())) and len(samples) > 1:  # numbered right through the field
        return {name: [value for _, value, _ in sorted(row)] for name, row in samples.items()}
    step = math.gcd(*(number - order[0] for number in order)) or 1
    length = (order[-1] - order[0]) // step + 1
    if length * len(samples) > MAX_SAMPLES:
        raise InputError(f"{table.path}: the emitter numbers span over the limit of {MAX_SAMPLES:,} places")
    laterals = {}
    for name, row in samples.items():
        placed: dict[int, float] = {}
        for number, value, line in row:
            index = ((number or 0) - order[0]) // step
            if index in placed:
                table.reject(line, f'emitter {number} of lateral "{name}" is given twice')
            placed.setdefault(index, value)
        laterals[name] = [placed.get(index, math.nan) for index in range(max(placed) + 1)]
    return laterals
