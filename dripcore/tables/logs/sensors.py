"""Logs with a row for each sensor and time, as Home Assistant, InfluxDB and Grafana export them."""

import math
from dataclasses import replace

import numpy as np

from dripcore.errors import InputError, suggestion
from dripcore.site import Site
from dripcore.tables.columns import Names
from dripcore.tables.headers import Column, is_pulses, unit_in, words
from dripcore.tables.heading import is_called
from dripcore.tables.logs.cells import Cells, Floats, Ints, Splitter, Wanted, joined
from dripcore.tables.logs.owners import Errors, sole_owner
from dripcore.tables.logs.roles import INSTRUMENTS, OWNERS, Instrument, SiteColumns, labels_in, role_of, roles_of
from dripcore.tables.logs.shape import Shape
from dripcore.tables.logs.spool import KEY, TIME, VALUES, Spool, by_key
from dripcore.tables.logs.stamps import Stamps
from dripcore.tables.options import TableOptions
from dripcore.tables.table import Field, Table, given_unit
from dripcore.tables.understanding import some_of

_GROUP_WORDS = {"measurement", "name", "device"}
_SENSOR_WORDS = _GROUP_WORDS | {"entity", "sensor", "field", "metric", "series", "point", "channel", "topic", "tag"}
_SENSOR_WORDS |= {"tags", "variable", "parameter", "key", "statistic", "传感器", "测点"}
_UNIT_HEADERS = (["unit"], ["units"], ["unit", "of", "measurement"], ["uom"], ["单位"])
_NOT_TAGS = ("", "result", "table", "_start", "_stop", "_time", "_value")  # InfluxDB's own
_MOST_SENSORS = 100_000
_HELD_AFTER_S, _HELD_EVERY_S, _HELD_FOR_S = 300.0, 60.0, 86400.0


def label_columns(table: Table, header: list[str]) -> list[int]:
    """The columns that together name a row's sensor; none if the table is of another shape."""
    if "value" not in table.fields:
        return []
    taken = {field.index for name in ("time", "date", "value") for field in table.fields.get(name, [])}
    if "_value" in header:
        return [index for index, text in enumerate(header) if text not in _NOT_TAGS]
    sensors = [field.index for field in table.fields.get("sensor", [])]
    if "sensor" not in table.options.columns:
        sensors = [index for index, text in enumerate(header) if _SENSOR_WORDS & set(words(text)[:1])]
    owners = [field.index for column in OWNERS for field in table.fields.get(column.name, [])]
    unit = [index for index, text in enumerate(header) if words(text) in _UNIT_HEADERS]
    return sorted({*sensors, *owners, *unit} - taken) if set(sensors) - taken else []


def sensor_names(table: Table) -> list[str]:
    """Every sensor in the file, as `--column` may name it."""
    names: dict[str, None] = {}
    wanted = Wanted(set(label_columns(table, table.header)), set())
    for cells in Splitter(table, wanted, table.fields["value"][0].header):
        combinations, _ = joined(cells, label_columns(table, cells.header))
        names |= dict.fromkeys(_name(texts) for texts in combinations[: _MOST_SENSORS - len(names)] if any(texts))
    return list(names)


def _name(texts: tuple[str, ...]) -> str:
    return " ".join(filter(None, texts))


class Sensors(Shape):
    """The key is the sensor. `options.columns` names sensors here, and not headers."""

    name = "a row for each sensor"
    slots = 1

    def __init__(self, table: Table, site: Site, known: SiteColumns, options: TableOptions, given: str | None) -> None:
        super().__init__(table, Stamps(table, site, table.field("time")))
        self._site, self._known, self._options, self._given = site, known, options, given
        self._names = Names(site.subjects())
        self._value = table.require("value")
        columns = {**INSTRUMENTS, **known.own}
        self._chosen = {text: columns[name] for name, text in options.columns.items() if name in columns}
        self._unmet = set(self._chosen)
        self._keys: dict[tuple[str, ...], int] = {}
        self._heard: set[int] = set()  # a row of totals has a label too, but no time
        self._labels: list[set[str]] = []  # by key
        for index in label_columns(table, table.header):
            table.use(Field(Column("sensor"), index, table.header[index], None))

    def wanted(self) -> Wanted:
        return Wanted(set(label_columns(self.table, self.table.header)), {self._value.index})

    def keys(self, cells: Cells) -> tuple[Ints, Errors]:
        indexes = label_columns(self.table, cells.header)
        combinations, codes = joined(cells, indexes)
        filled = [tuple(filter(None, texts)) for texts in combinations]
        for texts, in_columns in zip(filled, combinations, strict=True):
            if texts not in self._keys:
                headed = list(zip((cells.header[index] for index in indexes), in_columns, strict=True))
                self._keys[texts] = -1 if self._is_foreign(headed) else self._adopt(texts, self._telling(headed))
        if len(self._keys) > _MOST_SENSORS:
            raise InputError(
                f"{self.table.path}: over {_MOST_SENSORS:,} sensors; name their column with --column sensor="
            )
        return np.array([self._keys[texts] for texts in filled])[codes], {}

    def _is_foreign(self, headed: list[tuple[str, str]]) -> bool:
        """Whether it belongs to a lateral that the site does not have."""
        headers = {field.header for field in self.table.fields.get("lateral", [])}
        names = (text for header, text in headed if header.strip() in headers and text)
        return self._given is None and any(not self._names.find(name) for name in names)

    def _telling(self, headed: list[tuple[str, str]]) -> list[str]:
        """The labels to know a sensor by. The battery of a device or measurement called "meter" is no meter."""
        groups = [text for header, text in headed if _GROUP_WORDS & set(words(header)[:1])]
        own = [text for header, text in headed if (_SENSOR_WORDS - _GROUP_WORDS) & set(words(header)[:1])]
        if any(text.endswith("_str") for text in own):  # an attribute that Home Assistant keeps in InfluxDB
            return []
        is_named = any(text not in ("", "value", "state") and "=" not in text for text in own)
        misleading = [text for text in groups if is_named and self._known.identify([text])]
        return [label for _, text in headed if text not in misleading for label in labels_in(text)]

    def _adopt(self, texts: tuple[str, ...], telling: list[str]) -> int:
        """A new sensor's key, or -1 if it is none of ours."""
        labels = [label for text in texts for label in labels_in(text)]
        chosen = next((text for text in self._chosen if _is_meant(text, [*texts, *labels])), None)
        column, unit = self._known.identify(telling) or (None, None)
        if any(_is_meant(text, [*texts, *labels]) for text in self._options.skip_columns):
            return -1
        if chosen:
            self._unmet.discard(chosen)
            column = self._chosen[chosen]
            unit = next(filter(column.dimension_for, (unit_in(label, column) or "" for label in labels)), None)
        if column is None or not (subject := self._subject(column, labels, bool(chosen))):
            return -1
        role = column.name.rpartition(".")[2]
        name = f"{subject}.{role}"
        if not chosen and self._is_taken(subject, role):
            return -1
        stated = [text for text in labels if column.dimension_for(text) or is_pulses(text)] if column.dimensions else []
        given = given_unit(self._options, name) or given_unit(self._options, name.replace(".flow", ".meter"))
        unit = given or next((text for text in stated if text != subject), unit)
        field = Field(replace(column, name=name), self._value.index, _name(texts), unit)
        if role_of(field) not in roles_of(self._site)[subject]:
            return -1
        self._labels.append(set(labels) - set(stated))
        self.instruments.append(Instrument(subject, role_of(field), field, len(self.instruments), 0))
        return len(self.instruments) - 1

    def _subject(self, column: Column, labels: list[str], is_chosen: bool) -> str | None:
        if subject := column.name.rpartition(".")[0]:
            return subject
        named = [name for label in labels if (name := self._names.find(label))]
        if is_chosen and named and self._given is None:
            return named[0]
        return sole_owner(self.table, self._site, self._given, [column.name])

    def _is_taken(self, subject: str, role: str) -> bool:
        """Whether the user chose another sensor for this instrument."""
        roles = ("meter", "flow") if role in ("meter", "flow") else (role,)
        names = {column.name for column in self._chosen.values()}
        is_default = self._given in (None, subject)
        return any(f"{subject}.{each}" in names or (each in names and is_default) for each in roles)

    def _refuse_twins(self) -> None:
        """One sensor may come in several units, but an instrument cannot be two sensors."""
        first: dict[str, Instrument] = {}
        for each in sorted(self.instruments, key=lambda each: each.field.header):
            name = each.field.column.name
            other = first.setdefault(name, each)
            if self._labels[other.key] != self._labels[each.key]:
                raise InputError(
                    f'{self.table.path}: "{other.field.header}" and "{each.field.header}" could each be {name}; '
                    f'choose with --column "{name}=SENSOR"'
                )

    def values(self, cells: Cells, rows: Ints, heads: Floats) -> Floats:
        values = np.full((len(rows), 1), math.nan)
        for key, own in by_key(np.column_stack([np.arange(len(rows)), heads[:, KEY]])).items():
            places, instrument = own[:, 0].astype(np.intp), self.instruments[key]
            self._heard.add(key)
            if not self._has_total(instrument):
                values[places, 0] = self.cell_values.read(cells, instrument.field, rows[places])
        return values

    def _has_total(self, instrument: Instrument) -> bool:
        """A flow is not wanted beside a meter."""
        name = instrument.field.column.name
        return name.endswith(".flow") and any(
            other.field.column.name == f"{instrument.subject}.meter" for other in self.instruments
        )

    def finish(self) -> None:
        super().finish()
        names = sorted(_name(texts) for texts in self._keys if texts)
        for text in self._unmet:
            raise InputError(f'{self.table.path}: no sensor "{text}"{suggestion(text, names)}')
        self.instruments = [each for each in self.instruments if each.key in self._heard]
        self._refuse_twins()
        if not self._labels and names:
            raise InputError(
                f"{self.table.path}: none of its sensors is known: {some_of(names)}; "
                "name them, as in --column head=SENSOR or --column north.head=SENSOR"
            )
        self.instruments = [each for each in self.instruments if not self._has_total(each)]
        read = {each.field.header for each in self.instruments}
        for each in sorted(self.instruments, key=lambda each: each.field.header):
            self.table.use(each.field)
        if unread := [f'"{name}"' for name in names if name not in read]:
            self.table.understood.left_out.append(f"sensors {some_of(unread)}")

    def as_readings(self, spool: Spool) -> Spool:
        """Home Assistant records changes only, so a flow holds until its next row. Elsewhere a gap is unknown."""
        rates = {each.key for each in self.instruments if each.field.column.dimensions == ("flow",)}
        if (
            not rates
            or not len(spool)
            or words(self.stamps.field.header) not in (["last", "changed"], ["last", "updated"])
        ):
            return spool
        self.table.understood.note("a flow holds until its next change, for a day at most")
        filled, latest = Spool(self.slots), dict[int, Floats]()
        for rows in spool.spans():
            filled.append(rows)
            for key, own in by_key(rows[np.isin(rows[:, KEY], list(rates))]).items():
                series = np.concatenate([latest.get(key, own[:0]), own])
                for at in np.flatnonzero(np.diff(series[:, TIME]) > _HELD_AFTER_S):
                    filled.append(_held(series[at], series[at + 1, TIME]))
                latest[key] = own[-1:].copy()
        end = spool.read(len(spool) - 1, len(spool))[0, TIME]
        for (row,) in latest.values():
            if end - row[TIME] > _HELD_AFTER_S:
                filled.append(_held(row, end))
        return filled.in_time_order()


def _held(row: Floats, until: float) -> Floats:
    """Copies of a row, up to the moment before its value changed."""
    times = np.append(np.arange(row[TIME], min(until - 1, row[TIME] + _HELD_FOR_S), _HELD_EVERY_S)[1:], until - 1)
    is_known = row[VALUES] == 0 or (row[VALUES] > 0 and until - row[TIME] <= _HELD_FOR_S)
    copies = np.tile(row, (len(times) if is_known else 0, 1))
    copies[:, TIME] = times[: len(copies)]
    return copies


def _is_meant(text: str, labels: list[str]) -> bool:
    """A user names a sensor by one of its labels, or by several with spaces between."""
    if any(is_called(label, text) for label in labels):
        return True
    parts = text.split()
    return len(parts) > 1 and (set(parts) <= set(labels) or f" {text} " in f" {' '.join(labels)} ")
