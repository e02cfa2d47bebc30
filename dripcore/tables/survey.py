"""Surveys of emitter flows or catch cans: a long table, a grid, or a single column."""

import math
import re
from dataclasses import dataclass, field
from pathlib import Path

from dripcore.errors import InputError
from dripcore.tables import numbers
from dripcore.tables.catches import CATCH, FILL_TIME, FLOW, Catch
from dripcore.tables.columns import LATERAL
from dripcore.tables.grid import MAX_SAMPLES, read_grid
from dripcore.tables.headers import Column, unit_of, words
from dripcore.tables.options import TableOptions
from dripcore.tables.spellings import Spellings
from dripcore.tables.table import Field, Table, cell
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
    Column(
        "x",
        "offset, distance from lane, distance from centreline, distance from centerline, distance from towpath",
        ("length",),
    ),
    Column("side"),
    Column("distance", "dist, 距离", ("length",)),
    Column("y", "", ("length",)),
    Column(
        "radius",
        "r, radial distance, pivot distance, distance to pivot, distance from pivot, distance from pivot point, "
        "distance from centre, distance from center, distance to centre, distance to center, from pivot, "
        "半径, 距中心距离, 距中心支轴距离",
        ("length",),
    ),
)
_LEFT = ("l", "left", "左")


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
    table = Table(path, _COLUMNS, options)
    is_long = table.fields.keys() & {"flow", "catch", "duration"} and _is_long(table)
    survey = _read_long(table) if is_long else Survey(*read_grid(table))
    table.finish(sum(not math.isnan(value) for row in survey.laterals.values() for value in row))
    survey.warnings, survey.understood = table.warnings, table.understood
    return survey


def _is_long(table: Table) -> bool:
    """A title such as "Flow (L/h)" names a column too, but above a grid it stands alone over many numbers."""
    below = [cells for line, cells in table.sample if line > table.header_line][:3]
    labels = sum(bool(text.strip()) and not numbers.is_number(text) for text in table.header)
    if not table.fields.keys() & {"flow", "catch"} and not all(len(found) == 1 for found in table.fields.values()):
        return False
    names = len(table.fields) > 1 or table.fields.keys() & {"flow", "catch"}
    return bool(labels > 1 and names) or all(sum(map(numbers.is_number, cells)) <= 1 for cells in below)


def _read_long(table: Table) -> Survey:
    lateral, emitter, side = table.field("lateral"), table.field("emitter"), table.field("side")
    catch = Catch(table)
    places = _places(table, catch, emitter)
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
            place = {key: table.quantity(cells, found) for key, found in places.items()}
            if None in place.values():
                raise InputError("the can's position is blank")
            for key, distance in place.items():
                is_left = key in ("x", "distances") and cell(cells, side).casefold() in _LEFT
                getattr(survey, key).append(-abs(distance or 0.0) if is_left else distance)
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


def _places(table: Table, catch: Catch, emitter: Field | None) -> dict[str, Field]:
    """The columns that say where each can stood, by their names in a Survey."""
    places = {name: found for name in ("x", "y", "radius") if (found := table.field(name))}
    distance = next(iter(table.fields.get("distance", [])), None)
    is_emitter = emitter and words(emitter.header)[:1] not in (["can"], ["no"], ["number"], ["position"])
    if places or not distance or not unit_of(distance) or is_emitter or catch.is_flow or "lateral" in table.fields:
        return places
    titles = " ".join(text for line, cells in table.sample if line < table.header_line for text in cells)
    if "pivot" in words(titles):
        distance.meaning = "from the pivot that the title names"
        return {"radius": table.use(distance)}
    return {"distances": table.use(distance)}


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
