"""Logs with a row for each time: long (each row names its subject), wide (each header does), or one subject's."""

import math

import numpy as np

from dripcore import units
from dripcore.site import Site
from dripcore.tables.headers import is_pulses, words
from dripcore.tables.logs.cells import Cells, Floats, Ints, Wanted
from dripcore.tables.logs.owners import Errors, Owners, sole_owner, watched
from dripcore.tables.logs.roles import INSTRUMENTS, Instrument, role_of, roles_of
from dripcore.tables.logs.shape import Shape
from dripcore.tables.logs.spool import KEY
from dripcore.tables.logs.stamps import Stamps
from dripcore.tables.numbers import is_missing, is_number
from dripcore.tables.table import Field, Table, cell, given_unit
from dripcore.tables.understanding import counted, some_of

_UNITS_AS_HEADERS = ("gallons", "litres", "liters", "minutes", "seconds")


def shape_of_readings(table: Table, site: Site, stamps: Stamps, given: str | None) -> Shape:
    roles = roles_of(site)
    named = {name: found for name in roles if (found := instrument_fields(table, roles[name], f"{name}."))}
    plain = [role for role in INSTRUMENTS if role in table.fields]
    owners = Owners(table, site) if given is None else None
    if owners and owners.fields and plain and not named.keys() & site.laterals.keys():
        for field in (field for fields in named.values() for field in fields):
            table.leave_out(field, "as each row names its subject")
        return _Long(table, site, stamps, owners)
    if not named and not plain:
        table.require("meter")
    if not named:
        owner = sole_owner(table, site, given, plain)
        return _Wide(
            table, stamps, {owner: _plain_fields(table, roles[owner], owner in site.laterals)}, f"a log of {owner}"
        )
    # Beside columns that name their subjects, the others are read only if it is clear whose they are.
    if (
        given is None
        and len(site.laterals) == 1
        and not named.keys() & site.laterals.keys()
        and {"head", "tail"} & set(plain)
    ):
        (given,) = site.laterals
    if given is not None or table.options.columns.keys() & set(plain):
        owner = sole_owner(table, site, given, plain)
        lacking = tuple(role for role in roles[owner] if role not in map(role_of, named.get(owner, [])))
        if fields := instrument_fields(table, lacking):
            named[owner] = [*named.get(owner, []), *fields]
    if unread := table.unread_headers():
        table.warn(f"columns not read: {some_of(unread)}; see --column")
    return _Wide(table, stamps, named, "a wide log")


def instrument_fields(table: Table, roles: tuple[str, ...], prefix: str = "") -> list[Field]:
    """A subject's columns. One whose unit shows it to be something else, such as a counter of rain, is left out."""
    for role in (*roles, "flow"):
        for field in table.fields.get(prefix + role, []).copy():
            if why := _misfit(table, field):
                table.leave_out(field, why)
    found = (_meter_field(table, prefix) if role == "meter" else table.field(prefix + role) for role in roles)
    return [field for field in found if field]


def unit_from_name(field: Field) -> None:
    """A column may be headed by its unit alone, as "Gallons" is."""
    if not field.unit and field.header.casefold() in _UNITS_AS_HEADERS:
        field.unit = field.header


def _misfit(table: Table, field: Field) -> str | None:
    name, options = field.column.name, table.options
    if name.endswith("flow") and not field.column.dimension_for(field.unit or ""):
        meter = name.removesuffix("flow") + "meter"
        unit_from_name(field)
        field.unit = field.unit if meter in table.fields else given_unit(options, meter) or field.unit
    unit = field.unit or ""
    if not field.column.dimensions or field.column.dimension_for(unit):
        return None
    if name in options.columns or given_unit(options, name) or any(map(is_pulses, [unit, *words(field.header)])):
        return None
    if units.dimension_of(unit) or unit == "%":
        return f'since "{unit}" is no unit of {field.column.dimensions[0]}'
    texts = (cell(cells, field) for cells in table.sample_rows())
    if name.endswith("flow") and all(is_number(text) or not text[:1].isdigit() for text in texts):
        return f"which has no unit that is known; to read it, give --unit {name}=UNIT"
    return None


def _meter_field(table: Table, prefix: str) -> Field | None:
    """A volume is better than a flow, which must be integrated, and what the user chose is better than either."""
    meters, flows = (table.fields.get(prefix + role, []) for role in ("meter", "flow"))

    def merit(field: Field) -> tuple[bool, ...]:
        is_filled = not all(is_missing(cell(cells, field)) for cells in table.sample_rows())
        is_rate = field.column.dimension_for(field.unit or "") == "flow"
        has_unit = bool(field.column.dimension_for(field.unit or ""))
        return field.column.name in table.options.columns, is_filled, has_unit, not is_rate, field in meters

    if len(meters + flows) > 1:
        best = max(map(merit, meters + flows))
        for field in [field for field in meters + flows if merit(field) < best]:
            table.leave_out(field, "as the water is taken from another")
    return table.field(prefix + "meter") or table.field(prefix + "flow")


def _plain_fields(table: Table, roles: tuple[str, ...], is_lateral: bool) -> list[Field]:
    fields = instrument_fields(table, roles)
    if not fields:
        table.require("meter")
    if is_lateral and (absent := [role for role in roles if role not in map(role_of, fields)]):
        table.warn(f"no {' or '.join(absent)} column; if it has one, see --column")
    return fields


class _Columns(Shape):
    def __init__(self, table: Table, stamps: Stamps, fields: list[Field]) -> None:
        super().__init__(table, stamps)
        self._fields, self.slots = fields, len(fields)

    def wanted(self) -> Wanted:
        valves = {field.index for field in self._fields if not field.column.dimensions}
        return Wanted(valves, {field.index for field in self._fields})

    def values(self, cells: Cells, rows: Ints, heads: Floats) -> Floats:
        return np.array([self.cell_values.read(cells, field, rows) for field in self._fields]).T


class _Wide(_Columns):
    def __init__(self, table: Table, stamps: Stamps, named: dict[str, list[Field]], name: str) -> None:
        owned = [(subject, field) for subject, fields in named.items() for field in fields]
        super().__init__(table, stamps, [field for _, field in owned])
        self.name = name
        self.instruments = [
            Instrument(subject, role_of(field), field, 0, slot) for slot, (subject, field) in enumerate(owned)
        ]

    def keys(self, cells: Cells) -> tuple[Ints, Errors]:
        return np.zeros(len(cells.lines), np.intp), {}


class _Long(_Columns):
    name = "a long log"

    def __init__(self, table: Table, site: Site, stamps: Stamps, owners: Owners) -> None:
        self._owners, self._roles = owners, roles_of(site)
        roles = tuple(dict.fromkeys(role for name in watched(site) for role in self._roles[name]))
        super().__init__(
            table, stamps, _plain_fields(table, roles, is_lateral=len(watched(site)) == len(site.laterals))
        )
        self._has = np.array([[role_of(field) in own for field in self._fields] for own in self._roles.values()])
        self._seen = np.zeros(len(self._roles), bool)
        self._misplaced = 0

    def wanted(self) -> Wanted:
        texts, numbers = super().wanted()
        return Wanted(texts | {field.index for field in self._owners.fields}, numbers)

    def keys(self, cells: Cells) -> tuple[Ints, Errors]:
        return self._owners.keys(cells)

    def values(self, cells: Cells, rows: Ints, heads: Floats) -> Floats:
        values, keys = super().values(cells, rows, heads), heads[:, KEY].astype(np.intp)
        self._seen[keys] = True
        if not self._has[self._seen].all():
            misplaced = ~self._has[keys] & ~np.isnan(values)
            self._misplaced += int(misplaced.sum())
            values[misplaced] = math.nan
        return values

    def finish(self) -> None:
        super().finish()
        self.instruments = [
            Instrument(self._owners.subjects[key], role_of(self._fields[slot]), self._fields[slot], key, slot)
            for key, slot in np.argwhere(self._has & self._seen[:, None]).tolist()
        ]
        if self._misplaced:
            self.table.warn(f"left out {counted(self._misplaced, 'value')} of instruments that the row's subject lacks")
