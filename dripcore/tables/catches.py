"""What one row of a survey measured: a flow, a catch, a catch in its own time, or the time to fill one measure."""

import math
import re
from statistics import fmean

from dripcore.errors import InputError
from dripcore.tables import numbers
from dripcore.tables.grid import sample_value
from dripcore.tables.headers import Column, plain_unit, unit_of
from dripcore.tables.heading import skipped_columns
from dripcore.tables.stopwatch import read_stopwatch
from dripcore.tables.table import Field, Table, cell

FLOW = Column(
    "flow",
    "flow rate, flowrate, emitter flow, discharge, emitter discharge, q, 流量, 滴头流量, 出流量, 灌水器流量",
    ("flow",),
)
CATCH = Column(
    "catch",
    "volume, depth, rate, value, amount, catch volume, catch depth, application rate, intensity, "
    "水量, 水深, 体积, 喷灌强度",
    ("volume", "length", "rate", "flow"),
)
FILL_TIME = Column(
    "duration",
    "time, fill time, filling time, time to fill, collection time, catch time, time taken, elapsed, elapsed time, "
    "stopwatch, seconds, t*, 时间, 历时, 用时, 时长, 接水时间",
    ("time",),
    numbered=True,
)
_RATES = {"volume": (3600.0, "L/h"), "length": (3.6e6, "mm/h")}  # from L or m in a second


class Catch:
    """`unit` is that of what `read` gives: "L/h" for flows, or else the file's own."""

    def __init__(self, table: Table) -> None:
        self._table = table
        values = self._values = table.field("flow") or table.field("catch")
        dimension = values.column.dimension_for(values.unit or "") if values else None
        self.is_flow = dimension == "flow" or "flow" in table.fields
        self.unit = "L/h" if dimension == "flow" else values.unit if values else None
        self._scale = 1 / table.factor(values) if values and dimension not in (None, "flow") else 1.0
        if values and dimension is None:
            values.unit = None
            _check_cell_units(table, values)
        times = (
            []
            if self.is_flow or dimension == "rate"
            else table.fields.get("duration") or known_by_unit(table, FILL_TIME)
        )
        self._times = [table.use(field) for field in times.copy() if self._is_fill_time(field, dimension == "volume")]
        for field in self._times:
            self._scale, self.unit = _RATES.get(dimension or "", (3600.0, None))
            field.meaning = "each sample is its catch over this" if values else "to fill one measure"
        if not values and not self._times:
            table.require("catch")

    def _is_fill_time(self, field: Field, is_volume: bool) -> bool:
        table, header = self._table, field.header.casefold()
        times, catches = ({cell(cells, each) for cells in table.sample_rows()} - {""} for each in (field, self._values))
        if unit_of(field) is None and header == "seconds":
            field.unit = "s"
        is_stated = unit_of(field) or "duration" in table.options.columns or header not in ("time", "时间")
        if not times or (len(times) == 1 and not (is_volume and unit_of(field))):
            why = "which is the same for every sample" if times else "which is blank"
        elif is_stated or len(catches) <= 1 or not any(":" in text or "-" in text for text in times):
            return True
        else:
            why = "taken for the time of day; if each sample took that long, give --unit duration=mm:ss"
        table.leave_out(field, why)
        return False

    def read(self, cells: list[str]) -> float:
        """NaN where the sample is missing. Repeated timings give the mean of their flows."""
        caught = sample_value(self._table.quantity(cells, self._values, unit_optional=True)) if self._values else 1.0
        if not self._times:
            return caught * self._scale
        timed = (read_stopwatch(self._table, cell(cells, field), field) for field in self._times)
        seconds = [each for each in timed if each is not None]
        if min(seconds, default=1) <= 0:
            raise InputError(f"{self._times[0].header}: must be above 0")
        return fmean(caught * self._scale / each for each in seconds) if seconds else math.nan


def known_by_unit(table: Table, column: Column) -> list[Field]:
    """Take the one unnamed column whose unit suits `column`, as "Zeit (s)" does a time. Hours and days are ages."""
    taken = {field.index for fields in table.fields.values() for field in fields}
    taken |= skipped_columns(table.header, table.sample, table.options)
    found = [
        Field(column, index, header, unit)
        for index, header in enumerate(map(str.strip, table.header))
        if index not in taken and (unit := plain_unit(header)) and column.dimension_for(unit)
    ]
    if len(found) != 1 or (column is FILL_TIME and table.factor(found[0]) > 60):
        return []
    table.fields[column.name] = found
    return found


def _check_cell_units(table: Table, values: Field) -> None:
    """With no unit in the header, a bare number cannot be compared with one that has a unit beside it."""
    texts = [cell(cells, values) for line, cells in table.sample if line > table.header_line]
    if any(map(numbers.is_number, texts)) and any(re.fullmatch(r"[\d.,]+\s*[a-df-zA-DF-Z].*", text) for text in texts):
        name = values.column.name
        raise InputError(f'{table.path}: only some cells of "{values.header}" have a unit; give --unit {name}=UNIT')
