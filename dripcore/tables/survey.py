"""Surveys of emitter flows or catch cans: a long table, a grid, or a single column."""

import math
import re
from dataclasses import dataclass, field
from pathlib import Path

from dripcore.errors import InputError
from dripcore.tables import numbers
from dripcore.tables.catches import CATCH, FILL_TIME, FLOW, Catch, known_by_unit
from dripcore.tables.columns import LATERAL
from dripcore.tables.grid import MAX_SAMPLES, read_grid
from dripcore.tables.headers import Column
from dripcore.tables.options import TableOptions
from dripcore.tables.places import PLACES, Places, match_distance
from dripcore.tables.spellings import Spellings
from dripcore.tables.table import Table, cell
from dripcore.tables.understanding import Understanding

_COLUMNS = (
    LATERAL,
    Column(
        "emitter",
        "emitter no, emitter number, emitter id, dripper, position, can, no, number, "
        "滴头, 滴头编号, 滴头号, 滴头序号, 灌水器, 序号, 编号",
    ),
    FLOW,
    CATCH,
    FILL_TIME,
    *PLACES,
)


@dataclass
class Survey:
    """Each lateral's samples in order along it, NaN where one is missing.

    With `unit` "L/h" they are flows; otherwise they stand as typed, which suits every ratio.
    `x`, `y` and `radius`, in m, follow the samples of a survey that has one group. `distances` are those of cans
    whose file does not say from what.
    """

    laterals: dict[str, list[float]]
    unit: str | None
    x: list[float] = field(default_factory=list)
    y: list[float] = field(default_factory=list)
    radius: list[float] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    distances: list[float] = field(default_factory=list)
    understood: Understanding = field(default_factory=Understanding)


def read_survey(path: Path, options: TableOptions) -> Survey:
    table = Table(path, _COLUMNS, options, also=match_distance)
    if not table.fields.keys() & {"flow", "catch"} and table.fields.keys() & {"duration", "radius", "x"}:
        known_by_unit(table, CATCH)
    if _is_long(table):
        survey = _read_long(table)
    else:
        if table.fields.keys() & {"radius", "x"}:
            table.warn("a grid's distances are not used; to weigh or overlap cans by them, give each can a row")
        survey = Survey(*read_grid(table))
    table.finish(sum(not math.isnan(value) for row in survey.laterals.values() for value in row))
    survey.warnings, survey.understood = table.warnings, table.understood
    return survey


def _is_long(table: Table) -> bool:
    """A title such as "Flow (L/h)" names a column too, but above a grid it stands alone over many numbers."""
    one_a_row = all(sum(map(numbers.is_number, cells)) <= 1 for cells in table.sample_rows()[:3])
    if table.fields.keys() & {"flow", "catch"}:
        return one_a_row or sum(bool(text.strip()) and not numbers.is_number(text) for text in table.header) > 1
    # Times alone: but a grid may have a time beside each lateral's samples, or be all times.
    numbered = sum(bool(re.search(r"\d", text)) for text in table.header)
    is_listed = "emitter" in table.fields or (len(table.fields) > 1 and numbered < 2)
    return "duration" in table.fields and (one_a_row or is_listed)


def _read_long(table: Table) -> Survey:
    catch = Catch(table)
    cans = Places(table, catch.is_flow)
    lateral, emitter, places = table.field("lateral"), table.field("emitter"), cans.fields
    is_placed = bool(places.keys() - {"distances"})
    survey = Survey({}, catch.unit)
    samples: dict[str, list[tuple[int | None, float, int]]] = {}
    spellings = Spellings(table)
    name, previous_line = "1", table.header_line
    for line, cells in table.rows():
        with table.reading(line):
            if lateral and not cell(cells, lateral) and not samples:
                raise InputError("the lateral's name is blank")
            name = spellings.first(cell(cells, lateral) or name)  # merged cells leave the name on its first row alone
            value = catch.read(cells)
            for key, distance in cans.read(cells).items():
                getattr(survey, key).append(distance)
            row = samples.setdefault("1" if is_placed else name, [])
            if len(table.header) == 1 and row:  # in a single column, an empty line is a missing sample
                row += [(None, math.nan, line)] * (line - previous_line - 1)
            number = re.fullmatch(r"\D*(\d{1,7})(?:[.,]0+)?\D*", cell(cells, emitter))
            row.append((int(number[1]) if number and not places else None, value, line))
        previous_line = line
    spellings.tell()
    survey.laterals = _in_order(table, samples)
    table.understood.shape = "cans along a pivot" if survey.radius else "catch cans" if places else "a list of samples"
    return survey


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
