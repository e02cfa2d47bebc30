"""What one row of a survey measured: a flow, a catch, a catch in its own time, or the time to fill one measure."""

import math
import re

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
)


class Catch:
    """`unit` is that of what `read` gives: "L/h" for flows, or else the file's own."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self._values = table.field("flow") or table.field("catch")
        self._scale, self.unit, dimension = 1.0, None, None
        if values := self._values:
            dimension = values.column.dimension_for(values.unit or "")
            self.unit = "L/h" if dimension == "flow" else values.unit
            if dimension is None:
                values.unit = None
                _check_cell_units(table, values)
            elif dimension != "flow":
                self._scale = 1 / table.factor(values)
        self.is_flow = dimension == "flow" or "flow" in table.fields
        self._time = None if self.is_flow or dimension == "rate" else self._fill_time(dimension == "volume")
        if self._time:
            rates = {"volume": (3600.0, "L/h"), "length": (3.6e6, "mm/h")}
            self._scale, self.unit = rates.get(dimension or "", (3600.0, None))
            self._time.meaning = "each sample is its catch over this" if values else "to fill one measure"
        elif not values:
            table.require("catch")

    def _fill_time(self, is_volume: bool) -> Field | None:
        table = self._table
        field = table.field("duration") or _timed_column(table)
        if field is None:
            return None
        rows = table.sample_rows()
        times, catches = ({cell(cells, each) for cells in rows} - {""} for each in (field, self._values))
        if unit_of(field) is None and field.header.casefold() == "seconds":
            field.unit = "s"
        is_stated = (
            unit_of(field) or "duration" in table.options.columns or field.header.casefold() not in ("time", "时间")
        )
        if not times or (len(times) == 1 and self._values and not (is_volume and unit_of(field))):
            table.leave_out(field, "which is the same for every sample" if times else "which is blank")
        elif is_stated or len(catches) <= 1 or not any(":" in text or "-" in text for text in times):
            return field
        else:
            table.leave_out(
                field, "taken for the time of day; if each sample took that long, give --unit duration=mm:ss"
            )
        return None

    def read(self, cells: list[str]) -> float:
        """NaN where the sample is missing."""
        caught = sample_value(self._table.quantity(cells, self._values, unit_optional=True)) if self._values else 1.0
        if self._time is None:
            return caught * self._scale
        seconds = read_stopwatch(self._table, cell(cells, self._time), self._time)
        if seconds is not None and seconds <= 0:
            raise InputError(f"{self._time.header}: must be above 0")
        return math.nan if seconds is None else caught * self._scale / seconds


def _timed_column(table: Table) -> Field | None:
    """A column that is known only by its unit of time, as "Zeit (s)" is."""
    skipped = skipped_columns(table.header, table.sample, table.options)
    for index, header in enumerate(map(str.strip, table.header)):
        unit = plain_unit(header)
        field = Field(FILL_TIME, index, header, unit)
        if unit and FILL_TIME.dimension_for(unit) and table.factor(field) <= 60 and index not in skipped:  # not an age
            table.fields["duration"] = [field]
            return table.use(field)
    return None


def _check_cell_units(table: Table, values: Field) -> None:
    """With no unit in the header, a bare number cannot be compared with one that has a unit beside it."""
    texts = [cell(cells, values) for line, cells in table.sample if line > table.header_line]
    if any(map(numbers.is_number, texts)) and any(re.fullmatch(r"[\d.,]+\s*[a-df-zA-DF-Z].*", text) for text in texts):
        name = values.column.name
        raise InputError(f'{table.path}: only some cells of "{values.header}" have a unit; give --unit {name}=UNIT')
