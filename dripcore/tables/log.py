"""Logger files: long (a row for each lateral and time), wide (a column for each instrument), or one lateral's."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from dripcore.errors import InputError
from dripcore.readings import AnySample, Sample, StationSample, ZoneSample
from dripcore.site import Site
from dripcore.tables.columns import DATE, HEAD, LATERAL, TAIL, TIME, LateralNames, time_text
from dripcore.tables.headers import Column
from dripcore.tables.options import TableOptions
from dripcore.tables.table import Field, Table, cell

_METER = Column(
    "meter",
    "meter reading, meter total, water meter, total, totalizer, totaliser, cumulative, cumulative volume, "
    "cumulative flow, total volume, current volume, volume, counter, 水表, 水表读数, 累计流量, 累积流量, 累计水量",
    ("volume",),
)
_VALVE = Column("valve", "valve state, valve open, 阀门")
_BEFORE = Column("before_filter", "filter inlet, filter in, 过滤器前", ("pressure",))
_AFTER = Column("after_filter", "filter outlet, filter out, 过滤器后", ("pressure",))
_ROLES = (HEAD, TAIL, _METER)
_BY_NAME = {role.name: role for role in (*_ROLES, _VALVE, _BEFORE, _AFTER)}
_STATES = dict.fromkeys(("1", "open", "on", "true"), 1.0) | dict.fromkeys(("0", "shut", "closed", "off", "false"), 0.0)
_NO_READING = (-9999.0, -7999.0, -99999.0)  # what loggers write for a failed sensor
_ORDER_SLACK_S = 120.0


class OutOfOrderError(Exception):
    """The file is not in time order; read it again with `sorted_samples`."""


class _Group(NamedTuple):
    """The columns of one lateral. With no name, each row names its own."""

    lateral: str | None
    fields: tuple[Field | None, ...]


def _wide_columns(site: Site) -> Iterator[Column]:
    for name, lateral in site.subjects().items():
        for role in map(_BY_NAME.__getitem__, lateral.ROLES):
            plain = name.replace(",", " ")
            aliases = [f"{plain} {spelling},{spelling} {plain}" for spelling in role.spellings()[:3]]
            aliases += [f"{plain}{spelling}" for spelling in role.spellings() if not spelling.isascii()][:2]
            aliases.append(lateral.instruments.get(role.name, ""))
            yield replace(role, name=f"{name}.{role.name}", aliases=",".join(aliases))


class Log:
    """A logger file. Bad rows become `warnings`, since one torn line should not cost a season."""

    def __init__(self, path: Path, site: Site, options: TableOptions, lateral: str | None = None) -> None:
        self._site = site
        self._table = Table(path, (TIME, DATE, LATERAL, *_ROLES, *_wide_columns(site)), options, site.subjects())
        self.warnings = self._table.warnings
        self._date, time = self._table.field("date"), self._table.field("time")
        if time is None:
            self._date, time = None, self._date or self._table.require("time")
        self._time = time
        self._clock = self._table.time_parser(time, site.tzinfo)
        self._groups = self._find_groups(lateral)
        self._lateral = self._table.field("lateral")
        self._names = LateralNames(site)
        self._own_names = {name.casefold() for name in site.laterals}
        self._latest: dict[str, float] = {}

    def _find_groups(self, lateral: str | None) -> list[_Group]:
        table, site = self._table, self._site
        wide = [
            _Group(name, tuple(table.field(f"{name}.{role}") for role in subject.ROLES))
            for name, subject in site.subjects().items()
        ]
        if wide := [group for group in wide if any(group.fields)]:
            used = {field.index for fields in table.fields.values() for field in fields}
            if unused := [text for index, text in enumerate(table.header) if text.strip() and index not in used]:
                self.warnings.append(f"{table.path}: columns not read: {', '.join(unused[:10])}; see --column")
            return wide
        fields = tuple(table.field(role.name) for role in _ROLES)
        if not any(fields):
            table.require("meter")
        if absent := [role.name for role, field in zip(_ROLES, fields, strict=True) if field is None]:
            self.warnings.append(f"{table.path}: no {' or '.join(absent)} column; if it has one, see --column")
        if lateral is not None:
            site.lateral(lateral)
        elif not table.field("lateral"):
            if len(site.laterals) != 1:
                raise InputError(f"{table.path}: no lateral column; say whose log it is with --lateral NAME")
            (lateral,) = site.laterals
        return [_Group(lateral, fields)]

    def samples(self) -> Iterator[AnySample]:
        """Stream the file. Raises OutOfOrderError if its times run backwards."""
        newest = 0.0
        for sample in self._read():
            if sample.time > newest:
                newest = sample.time
            elif sample.time < newest - _ORDER_SLACK_S:
                raise OutOfOrderError
            if sample.time < self._latest.get(sample[1], 0.0):
                raise OutOfOrderError
            self._latest[sample[1]] = sample.time
            yield sample

    def sorted_samples(self) -> Iterator[AnySample]:
        """Any order of rows, sorted in a temporary file so that memory stays flat."""

        def remembered() -> Iterator[AnySample]:
            for sample in self._read():
                self._latest[sample[1]] = sample.time
                yield sample

        with closing(sqlite3.connect("")) as scratch:
            scratch.execute("CREATE TABLE samples (time, subject, a, b, c, d)")
            scratch.executemany("INSERT INTO samples VALUES (?, ?, ?, ?, ?, ?)", ((*s, None)[:6] for s in remembered()))
            for row in scratch.execute("SELECT * FROM samples ORDER BY time, rowid"):
                yield self._sample(*row)

    def _sample(self, time: float, name: str, *values: float | None) -> AnySample:
        if name in self._site.laterals:
            return Sample(time, name, *values[:3])
        return ZoneSample(time, name, *values) if name in self._site.zones else StationSample(time, name, *values[:3])

    def _read(self) -> Iterator[AnySample]:
        good = 0
        quick = self._quick_plan()
        width, laterals = len(self._table.header), self._site.laterals
        known_text, known_time = None, 0.0
        for line, cells in self._table.raw_rows():
            # The usual row of a long log is read here, at a fifth of the cost of the careful way.
            if quick and len(cells) == width and cells[quick[1]] in laterals:
                at_time, at_name, at_head, at_tail, at_meter, to_head, to_tail, to_meter = quick
                try:
                    head, tail, meter = float(cells[at_head]), float(cells[at_tail]), float(cells[at_meter])
                    name = cells[at_name]
                    if cells[at_time] != known_text or known_time <= self._latest.get(name, 0.0):
                        known_time = self._clock.parse(cells[at_time], self._latest.get(name))
                        known_text = cells[at_time]
                except ValueError:
                    pass
                else:
                    if -7000 < head < 1e9 and -7000 < tail < 1e9 and -7000 < meter < 1e15:
                        good += 1
                        yield Sample(known_time, name, head * to_head, tail * to_tail, meter * to_meter)
                        continue
            if self._table.is_data((line, cells), self._own_names):
                samples = []
                with self._table.reading(line):
                    samples = self._read_carefully(line, cells)
                good += len(samples)
                yield from samples
        self._table.finish(good, tolerant=True)

    def _quick_plan(self) -> tuple[int, int, int, int, int, float, float, float] | None:
        lateral, fields = self._groups[0]
        found = [field for field in fields if field and field.column.dimension_for(field.unit or "")]
        if lateral or self._date or not self._lateral or len(found) < 3 or "," in self._table.marks:
            return None
        head, tail, meter = found
        to_head, to_tail, to_meter = map(self._table.factor, found)
        return (
            self._time.index,
            self._lateral.index,
            head.index,
            tail.index,
            meter.index,
            to_head,
            to_tail,
            to_meter,
        )

    def _read_carefully(self, line: int, cells: list[str]) -> list[AnySample]:
        last_needed = max(field.index for field in self._groups[-1].fields if field)
        if len(cells) <= last_needed:
            self._table.reject(line, "the row is cut short; its missing cells count as blank")
        names = [group.lateral or self._names.resolve(cell(cells, self._lateral)) for group in self._groups]
        time = self._clock.parse(time_text(cells, self._date, self._time), self._latest.get(names[0]))
        return [
            self._sample(time, name, *(self._value(line, cells, field) for field in group.fields))
            for name, group in zip(names, self._groups, strict=True)
        ]

    def _value(self, line: int, cells: list[str], field: Field | None) -> float | None:
        """One bad cell does not cost the row's other instruments their readings."""
        if field is None:
            return None
        text = cell(cells, field)
        if not field.column.dimensions:
            return _STATES.get(text.casefold())
        if field.unit and "," not in self._table.marks:
            try:
                value = float(text)
            except ValueError:
                pass
            else:
                if -7000 < value < 1e15 and field.column.dimension_for(field.unit):
                    return value * self._table.factor(field)
        with self._table.reading(line):
            if not any(text.startswith(f"{code:.0f}") for code in _NO_READING):
                return self._table.quantity(cells, field)
        return None
