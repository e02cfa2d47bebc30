"""Stopwatch field sheets."""

import math
from pathlib import Path
from typing import NamedTuple

from dripcore.errors import InputError
from dripcore.site import Site
from dripcore.tables.columns import DATE, HEAD, LATERAL, TAIL, TIME, Names, time_text
from dripcore.tables.headers import Column
from dripcore.tables.options import TableOptions
from dripcore.tables.stopwatch import read_stopwatch
from dripcore.tables.table import Field, Table, cell
from dripcore.tables.understanding import Understanding

_COLUMNS = (
    LATERAL,
    HEAD,
    TAIL,
    Column("volume", "vol, water, water volume, v*, 水量, 体积, 容积, 过水量", ("volume",)),
    Column(
        "duration",
        "elapsed, elapsed time, stopwatch, run, run time, time taken, time*, t*, 历时, 用时, 时长, 耗时, 时间*",
        ("time",),
        numbered=True,
    ),
    Column(
        "meter_start",
        "start meter, start reading, initial reading, meter before, start*, 起始读数, 初读数, 水表初读数",
        ("volume",),
    ),
    Column(
        "meter_end",
        "end meter, end reading, final reading, meter after, end*, 结束读数, 终读数, 末读数, 水表终读数",
        ("volume",),
    ),
    TIME,
    DATE,
)
_DRAINED_M = -1.0
_SHORTEST_RUN_S = 0.1


class SheetRun(NamedTuple):
    """One stopwatch run, in inside units."""

    lateral: str
    time: float | None
    head: float
    tail: float
    volume: float
    duration: float


def read_sheet(
    path: Path, site: Site, options: TableOptions, understood: Understanding | None = None
) -> tuple[list[SheetRun], list[str]]:
    """The runs, and warnings. A row with several duration columns gives several runs. `understood` is filled in."""
    table = Table(path, _COLUMNS, options, site.laterals, understood=understood)
    lateral, head, tail = (table.require(name) for name in ("lateral", "head", "tail"))
    if not (table.field("meter_start") and table.field("meter_end")):
        table.require("volume")
    durations = [*map(table.use, table.fields.get("duration", []))] or [table.require("duration")]
    date, time = table.field("date"), table.field("time")
    clock = table.time_parser(stamped, site.tzinfo) if (stamped := time or date) else None
    names = Names(site.laterals)
    runs: list[SheetRun] = []
    for line, cells in table.rows(site.laterals):
        with table.reading(line):
            name = names.resolve(cell(cells, lateral))
            when = time_text(cell(cells, date), cell(cells, time)) if time else cell(cells, date)
            pressures = (_needed(table, cells, head), _needed(table, cells, tail))
            if pressures[0] <= 0 or pressures[1] < _DRAINED_M:
                raise InputError("the head pressure must be above 0, and the tail pressure not below 0")
            volume = _volume(table, cells)
            expected = _design_seconds(site, name, pressures[0], volume)
            timed = (read_stopwatch(table, cell(cells, field), field, expected) for field in durations)
            seconds = [value for value in timed if value is not None]
            if min(seconds, default=0) < _SHORTEST_RUN_S:
                raise InputError(f"{durations[0].header}: must be given, and at least {_SHORTEST_RUN_S} s")
            stamp = clock.parse(when) if clock and when else None
            runs += [SheetRun(name, stamp, *pressures, volume, duration) for duration in seconds]
    table.finish(len(runs))
    _describe(table.understood, runs, clock.notes() if clock else [])
    return runs, table.warnings


def _describe(understood: Understanding, runs: list[SheetRun], notes: list[str]) -> None:
    times = [run.time for run in runs if run.time is not None]
    understood.shape = "a field sheet"
    understood.start, understood.end = min(times, default=None), max(times, default=None)
    understood.notes += notes


def _design_seconds(site: Site, lateral: str, head: float, volume: float) -> float:
    """Roughly how long a sound lateral takes over this volume."""
    tape = site.tape_of(lateral)
    return 3600 * volume / (max(1, site.emitter_count(lateral)) * tape.k * math.pow(head, tape.x))


def _needed(table: Table, cells: list[str], field: Field) -> float:
    value = table.quantity(cells, field)
    if value is None:
        raise InputError(f"{field.header}: no value")
    return value


def _volume(table: Table, cells: list[str]) -> float:
    given, start, end = (table.field(name) for name in ("volume", "meter_start", "meter_end"))
    if start and end and not cell(cells, given):
        volume = _needed(table, cells, end) - _needed(table, cells, start)
    else:
        volume = _needed(table, cells, table.require("volume"))
    if volume < 0 or (volume == 0 and cell(cells, given)):
        raise InputError("the volume must be above 0")
    if volume == 0:
        raise InputError("the meter did not move between its start and end readings")
    return volume
