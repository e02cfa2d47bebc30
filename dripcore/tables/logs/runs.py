"""A controller's list of runs: when each zone started, how long it ran, and how much water it took."""

import math
import re
from dataclasses import dataclass, replace

import numpy as np

from dripcore.errors import InputError
from dripcore.site import Site
from dripcore.tables.columns import time_text
from dripcore.tables.logs.cells import Cells, Floats, Ints, Wanted
from dripcore.tables.logs.owners import Errors, Owners, sole_owner
from dripcore.tables.logs.readings import instrument_fields
from dripcore.tables.logs.roles import VALVE, Instrument
from dripcore.tables.logs.series import merge_repeats
from dripcore.tables.logs.shape import Shape
from dripcore.tables.logs.spool import LINE, TIME, VALUES, Spool, by_key
from dripcore.tables.logs.stamps import Stamps
from dripcore.tables.numbers import AmbiguityError
from dripcore.tables.table import Field, Table, cell
from dripcore.tables.understanding import counted

_DAY_S = 86400.0
_LONGEST_RUN_S = 30 * _DAY_S
_ENOUGH_RUNS = 8  # to tell a pattern from chance


@dataclass
class _Zone:
    """Its total at the end of its latest run, and what shows whether the volumes are totals already."""

    total: float = 0.0
    end: float = -math.inf
    volume: float = 0.0
    runs: int = 0
    rises: int = 0
    shortened: int = 0
    seconds: float = 0.0


class Runs(Shape):
    """As read, a row's values are its seconds and its litres; as readings, a running total and a valve's state."""

    name = "a list of runs"
    slots = 2

    def __init__(self, table: Table, site: Site, given: str | None) -> None:
        super().__init__(table, Stamps(table, site, table.field("start") or table.field("time")))
        if doubt := table.doubtful_point():
            raise AmbiguityError(f"{table.path}: {doubt}")
        self._stations = site.stations
        self._owners = Owners(table, site, also=["valve"])
        self._sole = None if self._owners.fields and given is None else sole_owner(table, site, given, ["meter"])
        self._duration = table.field("duration")
        self._end = None if self._duration else table.require("end")
        self._date = table.field("date")
        self._water = next(iter(instrument_fields(table, ("meter",))), None)
        if self._water is None:
            table.warn("no column of volume or flow, so only the times of the runs are known; see --column meter=")
        self._idle = 0

    def wanted(self) -> Wanted:
        texts = {field.index for field in (*self._owners.fields, self._duration, self._end) if field}
        return Wanted(texts, {self._water.index} if self._water else set())

    def keys(self, cells: Cells) -> tuple[Ints, Errors]:
        if self._sole is None:
            return self._owners.keys(cells)
        return np.full(len(cells.lines), self._owners.subjects.index(self._sole)), {}

    def values(self, cells: Cells, rows: Ints, heads: Floats) -> Floats:
        values = np.full((len(rows), self.slots), math.nan)
        for at, (row, start, line) in enumerate(zip(rows, heads[:, TIME], heads[:, LINE], strict=True)):
            with self.table.reading(int(line)):
                values[at, 0] = self._seconds(cells.row(row), start)
        if self._water:
            values[:, 1] = self.cell_values.read(cells, self._water, rows)
            if self._water.column.dimensions == ("flow",):
                values[:, 1] *= values[:, 0] / 3600
            lacking = (values[:, 0] > 0) & ~(values[:, 1] >= 0)
            for line in heads[lacking, LINE].tolist():
                self.table.reject(int(line), f"{self._water.header}: the run has no volume, and is left out")
            values[lacking] = math.nan
        self._idle += int((values[:, 0] == 0).sum())
        return values

    def _seconds(self, cells: list[str], start: float) -> float:
        if self._duration:
            text = cell(cells, self._duration)
            if re.fullmatch(r"\d+:\d\d", text) and not self._duration.column.dimension_for(self._duration.unit or ""):
                raise AmbiguityError(
                    f'"{text}" may be hours and minutes, or minutes and seconds; '
                    "give --unit duration=h:mm or --unit duration=mm:ss"
                )
            seconds = self.table.quantity(cells, self._duration)
        else:
            text = cell(cells, self._end)
            day = cell(cells, self._date) or re.split(r"[ T](?=\d\d?:)", cell(cells, self.stamps.field))[0]
            is_clock = bool(re.match(r"\d\d?:", text))
            seconds = self.stamps.parser.parse(time_text(day, text) if is_clock else text) - start
            seconds += _DAY_S * (is_clock and seconds < 0)
        if seconds is None or not 0 <= seconds <= _LONGEST_RUN_S:
            raise InputError(f'"{text}" gives the run no length from 0 to 30 days')
        return seconds

    def as_readings(self, spool: Spool) -> Spool:
        readings, zones = Spool(self.slots), dict[int, _Zone]()
        repeats = 0
        for block in spool.spans():
            for key, all_rows in by_key(block[block[:, VALUES] > 0]).items():
                rows, _ = merge_repeats(all_rows)
                repeats += len(all_rows) - len(rows)
                zone = zones.setdefault(key, _Zone())
                readings.append(np.array([each for row in rows.tolist() for each in self._edges(zone, *row)]))
        for count, what in ((repeats, "repeated run"), (self._idle, "skipped run")):
            if count:
                self.table.understood.left_out.append(counted(count, what))
        self._refuse_totals(list(zones.values()))
        self._list_instruments(sorted(zones))
        return readings.in_time_order()

    def _edges(
        self, zone: _Zone, start: float, key: float, line: float, seconds: float, litres: float
    ) -> list[list[float]]:
        """The valve opens, and shuts on a higher total. A run that starts before the last has ended waits for it."""
        start = max(start, zone.end + 1)
        zone.rises += bool(zone.runs and litres > zone.volume)
        zone.shortened += bool(zone.runs and seconds <= zone.seconds)
        before, zone.total = zone.total if self._water else math.nan, zone.total + litres
        zone.end, zone.volume, zone.seconds, zone.runs = start + seconds, litres, seconds, zone.runs + 1
        return [[start, key, line, before, 1.0], [zone.end, key, line, zone.total, 0.0]]

    def _refuse_totals(self, zones: list[_Zone]) -> None:
        """Volumes that rise with every run, even a shorter one, are a meter's readings."""
        steps = sum(zone.runs - 1 for zone in zones)
        always_rise = sum(zone.rises for zone in zones) == steps and sum(z.shortened for z in zones) >= _ENOUGH_RUNS
        kinds = set(self.table.options.meter_kinds.values())
        if self._water and ("total" in kinds or (always_rise and not kinds)):
            raise InputError(
                f'{self.table.path}: "{self._water.header}" seems to be a running total, and a list of runs needs the '
                "volume of each; if that is what it holds, give --meter-kind interval"
            )

    def _list_instruments(self, keys: list[int]) -> None:
        state, water = Field(VALVE, self.stamps.field.index, self.stamps.field.header, None), self._water
        if water:
            water.meaning = "the mean flow of each run" if water.column.dimensions == ("flow",) else "for each run"
            water = replace(water, column=replace(water.column, dimensions=("volume",)))
        for key in keys:
            subject = self._owners.subjects[key]
            if water:
                self.instruments.append(Instrument(subject, "meter", water, key, 0))
            if subject not in self._stations:
                self.instruments.append(Instrument(subject, "valve", state, key, 1))
