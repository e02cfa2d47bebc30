"""Logger files and other systems' exports, as each subject's series in time order. The stages are in `logs`."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dripcore.errors import InputError
from dripcore.readings import AnySample, MeterKind, Sample, StationSample, ZoneSample
from dripcore.site import Site
from dripcore.site.field import Lateral, Station, Zone
from dripcore.tables.logs import evidence, gauges
from dripcore.tables.logs.clock import mend_clock
from dripcore.tables.logs.detect import open_table, shape_of
from dripcore.tables.logs.meters import meter_kinds
from dripcore.tables.logs.roles import Instrument, SiteColumns, roles_of
from dripcore.tables.logs.runs import Runs
from dripcore.tables.logs.sensors import Sensors, label_columns, sensor_names
from dripcore.tables.logs.series import Assembly, Series
from dripcore.tables.logs.spool import TIME, Spool
from dripcore.tables.options import TableOptions
from dripcore.tables.understanding import counted

_SAMPLES: dict[tuple[str, ...], type[AnySample]] = {
    Lateral.ROLES: Sample,
    Zone.ROLES: ZoneSample,
    Station.ROLES: StationSample,
}


class _Read(NamedTuple):
    series: Assembly
    meters: dict[str, MeterKind]
    corrections: dict[str, dict[str, gauges.Correction]]  # by subject and role


class Log:
    """A logger file. Bad rows become `warnings`, since one torn line should not cost a season.

    The whole file is read and understood before its first reading is given out. `warnings` and `understood` are
    complete once the last has been.
    """

    def __init__(self, path: Path, site: Site, options: TableOptions, lateral: str | None = None) -> None:
        """`lateral` is the lateral, zone or station that the whole file belongs to."""
        self._roles = roles_of(site)
        if not self._roles:
            raise InputError(f'{path}: site "{site.name}" has no lateral, zone or station that it could be a log of')
        self._shape = shape_of(path, site, options, lateral)
        if isinstance(self._shape, Runs):  # a controller knows a lateral's valve too
            self._roles |= dict.fromkeys(site.laterals, Zone.ROLES)
        self._table = self._shape.table
        self.warnings, self.understood = self._table.warnings, self._table.understood
        self._codes_told = False

    @property
    def subjects(self) -> list[str]:
        return list(self._read.corrections)

    @property
    def meters(self) -> dict[str, MeterKind]:
        """The subjects whose meter is not a running total."""
        return {name: kind for name, kind in self._read.meters.items() if kind != "total"}

    def blocks(self) -> Iterator[dict[str, Series]]:
        """Each holds every subject's readings over one span of time."""
        codes = 0
        for block in self._read.series:
            for name, series in block.items():
                for role, correction in self._read.corrections[name].items():
                    codes += correction.apply(series.values[:, self._roles[name].index(role)])
            yield block
        if codes and not self._codes_told:
            self._codes_told = True
            self.understood.left_out.append(f'{counted(codes, "scaled code")} for "no value", such as 0x7FFF')

    def samples(self) -> Iterator[AnySample]:
        """The same readings, one subject and time at a time."""
        for block in self.blocks():
            samples: list[AnySample] = []
            for name, (times, values) in block.items():
                kind = _SAMPLES[self._roles[name]]
                columns = np.where(np.isnan(values), None, values).T.tolist()  # type: ignore[call-overload]
                samples += map(kind, times.tolist(), itertools.repeat(name), *columns)
            yield from sorted(samples, key=lambda sample: sample.time)

    @cached_property
    def _read(self) -> _Read:
        shape, table = self._shape, self._table
        spool, rows = self._spooled()
        owned: dict[str, list[Instrument]] = {}
        for each in shape.instruments:
            owned.setdefault(each.subject, []).append(each)
        if not owned:
            raise InputError(f"{table.path}: holds nothing that the subjects it names can have")
        series = Assembly(spool, shape.instruments, self._roles)
        seen = evidence.gather(series, {name: self._roles[name] for name in owned})
        meters = [each for each in shape.instruments if each.role == "meter"]
        if isinstance(shape, Runs):
            kinds, corrections = {}, {name: dict[str, gauges.Correction]() for name in owned}
        else:
            kinds = meter_kinds(table, meters, seen)
            corrections = {name: gauges.corrections(table, owned[name], seen[name], kinds.get(name)) for name in owned}
        self._describe(spool, series)
        table.finish(rows, tolerant=True)
        return _Read(series, kinds, corrections)

    def _spooled(self) -> tuple[Spool, int]:
        """The readings in time order, and the number of rows that they came from."""
        shape, table = self._shape, self._table
        spool = shape.read()
        if len(spool):
            totals = [each for each in shape.instruments if each.field.column.dimensions == ("volume",)]
            spool = mend_clock(table, spool, totals)
        if not spool.is_sorted and not isinstance(shape, Sensors | Runs):
            self.understood.note("the rows were not in time order, and were sorted")
        rows, spool = len(spool), shape.as_readings(spool.in_time_order())
        if not len(spool):
            table.finish(0)
        return spool, rows

    def _describe(self, spool: Spool, series: Assembly) -> None:
        understood, repeats = self.understood, series.repeats
        understood.shape = self._shape.name
        understood.start, understood.end = (float(spool.read(at, at + 1)[0, TIME]) for at in (0, len(spool) - 1))
        understood.notes += self._shape.stamps.parser.notes()
        if repeats.rows:
            understood.left_out.append(counted(repeats.rows, "repeated row"))
        if repeats.conflicts:
            self._table.warn(
                f"line {repeats.first_conflict_line}: one instrument has two values for one time, and the later was "
                f"kept ({counted(repeats.conflicts, 'time')} in all); are seconds or a column of names missing?"
            )


def choices(path: Path, site: Site, options: TableOptions) -> list[str]:
    """What `options.columns` may name in a file: its headers, or its sensors if it has a row for each."""
    table = open_table(path, site, SiteColumns(site), replace(options, columns={}, units={}))
    if label_columns(table, table.header):
        return sensor_names(table)
    header = [text.strip() for text in table.header] or [""] * len(table.sample[-1][1])
    return [text if text and header.count(text) == 1 else f"#{at}" for at, text in enumerate(header, 1)]
